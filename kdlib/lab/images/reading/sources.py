"""The files of a series: of all that is given, the images of one kind, and the tables beside them."""

import os
import posixpath
from collections import Counter
from collections.abc import Iterable, Mapping, Set
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from ....messages import InputError, Message
from ...files.log import Log
from ...files.sources import FileSearch, Source, is_file, only_these
from ..limits import MAX_FRAMES, MAX_WHOLE, TOO_MANY_FRAMES
from .names import by_number

# Of a folder's kinds of file, the most numerous is the series. In a tie the first here wins, since previews are PNG.
KINDS = {
    "HDF5": (".h5", ".hdf5", ".hdf"),
    "FITS": (".fits", ".fit", ".fts"),
    "TIFF": (".tif", ".tiff"),
    "MATLAB": (".mat",),
    "NumPy": (".npy", ".npz"),
    "PNG": (".png",),
    "PGM or BMP": (".pgm", ".bmp"),
}
TABLES = (".csv", ".tsv", ".txt", ".dat", ".xlsx")


def kind_of(source: Source) -> str:
    """Return the kind of image that a `source` is by its name, or "" for none."""
    return next((kind for kind, suffixes in KINDS.items() if source.suffix in suffixes), "")


def image_search(log: Log) -> FileSearch:
    """Subfolders count only if a folder itself has no images. What is passed over goes in the `log`."""
    too_large = Message("open_file_too_large", megabytes=MAX_WHOLE / 1e6)
    return FileSearch(partial(_series_among, log), by_number, MAX_WHOLE, too_large, lambda s: not any(map(kind_of, s)))


def find_sources(given: Any, log: Log) -> tuple[list[Source], list[Source]]:
    """Return the files of pictures in their order, and the tables beside them."""
    if isinstance(given, np.ndarray | Mapping):
        return [Source("", given if isinstance(given, Mapping) else {"": given})], []
    if is_file(given):
        given = [given]
    elif not isinstance(given, Iterable) or isinstance(given, bytes):
        raise InputError("not_images", value=given)
    items = list(islice(given, MAX_FRAMES + 1))
    _check_number(items)
    if not items:
        raise InputError("empty_list")
    search, sources = image_search(log), list[Source]()
    for number, item in enumerate(items, 1):
        if is_file(item):
            sources += (replace(source, name=source.name or "file") for source in search.find(item))
        else:
            sources.append(Source(f"image {number}", item if isinstance(item, Mapping) else {"": item}))
    _check_number(sources)
    if isinstance(given, Set):
        sources.sort(key=lambda source: by_number(source.name))
    paths = Counter((each.origin.resolve(), each.member) for each in sources if isinstance(each.origin, Path))
    if twice := [path for (path, _), times in paths.items() if times > 1]:
        raise InputError("given_twice", name=twice[0].name)
    sources = _with_distinct_names(sources)
    return [each for each in sources if each.suffix not in TABLES], [each for each in sources if each.suffix in TABLES]


def _series_among(log: Log, sources: list[Source], place: str) -> list[Source]:
    """Keep the images of one kind, and the tables. Their names lose the folder that all are in."""
    counts = Counter(map(kind_of, sources))
    kind = max(KINDS, key=lambda kind: counts[kind])
    if not counts[kind]:
        raise InputError("no_image_among", place=place, only=only_these(sources), kinds=list(KINDS))
    if sources[0].member:
        top = posixpath.commonpath([posixpath.dirname(source.name).lstrip("/") for source in sources])
        sources = [replace(source, name=source.name.removeprefix(f"{top}/")) for source in sources]
    log.note_each("files_passed_over", (each.name for each in sources if kind_of(each) not in (kind, "")), kind=kind)
    return [source for source in sources if kind_of(source) == kind or source.suffix in TABLES]


def _with_distinct_names(sources: list[Source]) -> list[Source]:
    """Files from several folders may be told apart only by those."""
    if len({source.name for source in sources}) == len(sources) or not all(isinstance(s.origin, Path) for s in sources):
        return sources
    paths = [Path(str(source.origin), source.member) for source in sources]
    top = os.path.commonpath(paths)
    return [Source(p.relative_to(top).as_posix(), s.origin, s.member) for p, s in zip(paths, sources, strict=True)]


def _check_number(files: list[Any]) -> None:
    if len(files) > MAX_FRAMES:
        raise InputError.of(TOO_MANY_FRAMES)
