"""The files of a series: those of a folder, a pattern, a list or a zip. A zip is read in memory, a file at a time."""

import glob
import io
import os
import posixpath
import re
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Set
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path, PurePosixPath
from typing import IO, Any

import numpy as np

from ....messages import InputError, listing
from ...scans.log import Log
from ..limits import MAX_FRAMES, MAX_UNPACKED, MAX_WHOLE, TOO_MANY_FRAMES, check_whole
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
HIDDEN = r"(^|/)(\.[^./]|~\$|__MACOSX)"
TABLES = (".csv", ".tsv", ".txt", ".dat", ".xlsx")


@dataclass(frozen=True, eq=False)
class Source:
    """A file, by its path or as bytes, or a `member` of such a zip; or else arrays by name."""

    name: str
    origin: Path | bytes | Mapping[str, Any] = field(repr=False)
    member: str = ""

    @property
    def suffix(self) -> str:
        return PurePosixPath(self.name).suffix.lower()

    @property
    def kind(self) -> str:
        return next((kind for kind, suffixes in KINDS.items() if self.suffix in suffixes), "")


class Streams(ExitStack):
    """Opens sources. Each zip stays open until the end, since reading its list of files is slow."""

    def __init__(self) -> None:
        super().__init__()
        self._archives: dict[Any, zipfile.ZipFile] = {}

    def open(self, source: Source) -> IO[bytes]:
        if not source.member:
            return _stream(source.origin)
        with _unzipping():
            if source.origin not in self._archives:
                self._archives[source.origin] = zipfile.ZipFile(self.enter_context(_stream(source.origin)))
            about = self._archives[source.origin].getinfo(source.member)
            check_whole(about.file_size)
            with open_member(self._archives[source.origin], about) as member:
                return io.BytesIO(member.read(about.file_size))


def open_member(archive: zipfile.ZipFile, about: zipfile.ZipInfo) -> IO[bytes]:
    if about.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):  # Python unpacks the others with no limit
        raise InputError("unusual_zip")
    return archive.open(about)


def find_sources(given: Any, log: Log) -> tuple[list[Source], list[Source]]:
    """Return the files of pictures in their order, and the tables beside them."""
    if isinstance(given, np.ndarray | Mapping):
        return [Source("", given if isinstance(given, Mapping) else {"": given})], []
    if _is_file(given):
        given = [given]
    elif not isinstance(given, Iterable) or isinstance(given, bytes):
        raise InputError("not_images", value=given)
    items = list(islice(given, MAX_FRAMES + 1))
    _check_number(items)
    if not items:
        raise InputError("empty_list")
    sources = [source for number, item in enumerate(items, 1) for source in _sources(item, number, log)]
    _check_number(sources)
    if isinstance(given, Set):
        sources.sort(key=lambda source: by_number(source.name))
    paths = Counter((each.origin.resolve(), each.member) for each in sources if isinstance(each.origin, Path))
    if twice := [path for (path, _), times in paths.items() if times > 1]:
        raise InputError("given_twice", name=twice[0].name)
    sources = _with_distinct_names(sources)
    return [each for each in sources if each.suffix not in TABLES], [each for each in sources if each.suffix in TABLES]


def one_file(given: Any) -> Source:
    if not hasattr(given, "read"):
        return Source(Path(given).name, Path(given).expanduser().absolute())
    data = given.read(MAX_WHOLE + 1)
    data = data.encode() if isinstance(data, str) else data
    if len(data) > MAX_WHOLE:
        raise InputError("open_file_too_large", megabytes=MAX_WHOLE / 1e6)
    return Source(re.split(r"[/\\]", str(getattr(given, "name", "file")))[-1], data)


def _is_file(item: Any) -> bool:
    return isinstance(item, str | os.PathLike) or hasattr(item, "read")


def _sources(item: Any, number: int, log: Log) -> Iterator[Source]:
    if not _is_file(item):
        yield Source(f"image {number}", item if isinstance(item, Mapping) else {"": item})
        return
    path = None if hasattr(item, "read") else Path(item).expanduser()
    if path and path.is_dir():
        yield from _series_among(_in_folder(path.absolute()), f"The folder {os.fspath(item)!r}", log)
    elif path and not path.exists() and (matches := sorted(glob.glob(str(path)), key=by_number)):
        yield from (source for match in matches for source in _sources(match, number, log))
    elif members := _in_zip(source := one_file(item)):
        yield from _series_among(members, source.name, log)
    else:
        yield source


def _in_folder(folder: Path) -> list[Source]:
    """Subfolders count only if the folder itself has no pictures."""
    for paths in (folder.glob("*"), folder.rglob("*")):
        files = islice((path for path in paths if path.is_file()), 2 * MAX_FRAMES + 1)  # each may have a preview
        sources = [Source(path.relative_to(folder).as_posix(), path) for path in files]
        _check_number(sources[::2])
        if any(source.kind for source in sources):
            break
    return sources


def _in_zip(source: Source) -> list[Source]:
    with _stream(source.origin) as file:
        if file.read(2) != b"PK" or source.suffix in (".npz", *TABLES):
            return []
        with _unzipping():
            members = [about for about in zipfile.ZipFile(file).infolist() if not about.is_dir()]
    if source.suffix != ".zip" and all(about.filename.endswith(".npy") for about in members):
        return []
    if sum(about.file_size for about in members) > MAX_UNPACKED:
        raise InputError("zip_too_large", gigabytes=MAX_UNPACKED / 1e9)
    names = Counter(about.filename for about in members)
    if twice := [name for name in names if names[name] > 1]:
        raise InputError("zip_repeats_a_name", name=twice[0])
    paths = {name: name.replace("\\", "/") for name in names if not re.search(HIDDEN, name)}
    top = posixpath.commonpath([posixpath.dirname(path).lstrip("/") for path in paths.values()] or [""])
    return [Source(path.removeprefix(f"{top}/"), source.origin, name) for name, path in paths.items()]


def _series_among(sources: list[Source], place: str, log: Log) -> list[Source]:
    """Keep the pictures of one kind, and the tables."""
    sources = [each for each in sources if not re.search(HIDDEN, each.name)]
    counts = Counter(source.kind for source in sources)
    kind = max(KINDS, key=lambda kind: counts[kind])
    if not counts[kind]:
        found = listing(sorted({source.suffix for source in sources} - {""}))
        only = f", only {found}" if found else ""
        raise InputError("no_image_among", place=place, only=only, kinds=list(KINDS))
    others = sorted((each.name for each in sources if each.kind not in (kind, "")), key=by_number)
    log.note_each("files_passed_over", others, kind=kind)
    kept = (source for source in sources if source.kind == kind or source.suffix in TABLES)
    return sorted(kept, key=lambda source: by_number(source.name))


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


def _stream(origin: Any) -> IO[bytes]:
    return origin.open("rb") if isinstance(origin, Path) else io.BytesIO(origin)


@contextmanager
def _unzipping() -> Iterator[None]:
    try:
        yield
    except (EOFError, RuntimeError, UnicodeError, zlib.error, zipfile.BadZipFile) as error:
        raise InputError("damaged_zip", error=str(error)[:80]) from None
