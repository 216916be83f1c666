"""The files of a series: of all that is given, the images of one kind, and the tables beside them."""

import os
import posixpath
from collections import Counter
from collections.abc import Iterable, Mapping, Set
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from ....messages import InputError, Message
from ...files.log import Log
from ...files.sources import FileOpener, FileSearch, Source, by_number, is_file, only_these
from ..limits import MAX_FRAMES, MAX_WHOLE, TOO_MANY_FRAMES, TOO_MUCH_AT_ONCE
from .text import ENOUGH_TO_TELL, is_text_frame

# Of a folder's kinds of file, the most numerous is the series. In a tie the first here wins, since previews are PNG.
KINDS = {
    "HDF5": (".h5", ".hdf5", ".hdf"),
    "FITS": (".fits", ".fit", ".fts", ".fz"),
    "TIFF": (".tif", ".tiff"),
    "MATLAB": (".mat",),
    "NumPy": (".npy", ".npz"),
    "text": (".asc",),  # or any other name, if its content shows it
    "PNG": (".png",),
    "PGM or BMP": (".pgm", ".bmp"),
}
TABLES = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xls", ".ods")
VENDORS = {  # whose own libraries read them
    ".ibw": ("an Igor binary wave", "igor2"),
    ".pxp": ("an Igor experiment", "igor2"),
    ".sif": ("Andor's SIF", "sif_parser"),
    ".spe": ("Princeton Instruments' SPE", "imageio"),
}


def kind_of(source: Source) -> str:
    """Return the kind of image that a `source` is by its name, or "" for none."""
    name = source.name.lower().removesuffix(".gz")
    return next((kind for kind, suffixes in KINDS.items() if name.endswith(suffixes)), "")


def vendor_refusal(suffix: str) -> InputError:
    """Return the refusal of a file with one of the `VENDORS`' suffixes, which names the library that reads it."""
    kind, package = VENDORS[suffix]
    return InputError("vendor_format", suffix=suffix, kind=kind, package=package)


def _kinds(sources: list[Source]) -> dict[Source, str]:
    """Text is looked at only where there is nothing better than what may be its previews."""
    kinds = {source: kind_of(source) for source in sources}
    if set(kinds.values()) <= {"", "text", "PNG", "PGM or BMP"}:
        with FileOpener() as opener:
            for source in (each for each in sources if not kinds[each] and not isinstance(each.origin, Mapping)):
                with suppress(ValueError, OSError), opener.open(source, MAX_WHOLE, TOO_MUCH_AT_ONCE) as file:
                    kinds[source] = "text" if is_text_frame(file.read(ENOUGH_TO_TELL)) else ""
    return kinds


def image_search(log: Log) -> FileSearch:
    """Subfolders count only if a folder itself has no images. What is passed over goes in the `log`."""
    too_large = Message("open_file_too_large", megabytes=MAX_WHOLE / 1e6)
    return FileSearch(partial(_series_among, log), MAX_WHOLE, too_large, lambda s: not any(map(kind_of, s)))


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
    kinds = _kinds(sources)
    is_table = {source: source.suffix in TABLES and not kinds[source] for source in sources}
    return [each for each in sources if not is_table[each]], [each for each in sources if is_table[each]]


def _series_among(log: Log, sources: list[Source], place: str) -> list[Source]:
    """Keep the images of one kind, and the tables. Their names lose the folder that all are in."""
    if sources and sources[0].member:
        top = posixpath.commonpath([posixpath.dirname(source.name).lstrip("/") for source in sources])
        sources = [replace(source, name=source.name.removeprefix(f"{top}/")) for source in sources]
    kinds = _kinds(sources)
    counts = Counter(kinds.values())
    kind = max(KINDS, key=lambda kind: counts[kind])
    if not counts[kind]:
        for source in (source for source in sources if source.suffix in VENDORS):
            raise vendor_refusal(source.suffix)
        raise InputError("no_image_among", place=place, only=only_these(sources), kinds=list(KINDS))
    others = (each.name for each in sources if kinds[each] not in (kind, "") or each.suffix in VENDORS)
    log.note_each("files_passed_over", others, kind=kind)
    return [each for each in sources if kinds[each] == kind or (each.suffix in TABLES and not kinds[each])]


def _with_distinct_names(sources: list[Source]) -> list[Source]:
    """Files from several folders may be told apart only by those."""
    if len({source.name for source in sources}) == len(sources) or not all(isinstance(s.origin, Path) for s in sources):
        return sources
    paths = [Path(str(source.origin), source.member) for source in sources]
    top = os.path.commonpath(paths)
    return [replace(s, name=p.relative_to(top).as_posix()) for p, s in zip(paths, sources, strict=True)]


def _check_number(files: list[Any]) -> None:
    if len(files) > MAX_FRAMES:
        raise InputError.of(TOO_MANY_FRAMES)
