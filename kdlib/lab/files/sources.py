"""The files in a folder, a pattern or a zip. A zip is read in memory, a file at a time."""

import glob
import io
import os
import re
import zipfile
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import islice
from pathlib import Path, PurePosixPath
from typing import IO, Any

from ...messages import InputError, Message
from ...output.text import readable
from .log import naming_damage

HIDDEN = r"(^|/)(\.[^./]|~\$|__MACOSX)"  # what spreadsheets, Jupyter and macOS leave behind
# 12, 12.5, 12p5 or 1.25e-05. In a date such as 2024.1.10, the points are not decimal.
NUMBER = r"(?<!\d)((?<!\d[.,p])\d+(?:[.,p]\d+)?(?:e[-+]\d\d?)?(?![.,p]?\d)|\d+(?!\d))"
MAX_LISTED = 200_000  # files in a folder and its subfolders
MAX_UNPACKED = 20_000_000_000  # bytes in one zip, which is never in memory at once


@dataclass(frozen=True, eq=False)
class Source:
    """A file, by its path or as bytes, or a `member` of such a zip; or else arrays by name."""

    name: str
    origin: Path | bytes | Mapping[str, Any] = field(repr=False)
    member: str = ""
    paths: tuple[Path, ...] = ()  # where it is on disk, if it is known to be

    def __post_init__(self) -> None:
        vars(self)["name"] = readable(self.name)

    @property
    def suffix(self) -> str:
        return PurePosixPath(self.name).suffix.lower()


@dataclass(frozen=True)
class FileSearch:
    """How one reader wants its files found."""

    choose: Callable[[list[Source], str], list[Source]]  # from a named folder or zip; none keeps the zip whole
    most_bytes: int  # of an open file
    too_large: Message
    descends: Callable[[list[Source]], bool] = lambda files: False  # into the subfolders, given a folder's own files

    def find(self, item: Any) -> Iterator[Source]:
        """Yield the files that a path or an open file stands for."""
        path = "" if hasattr(item, "read") else os.path.expanduser(item)
        if os.path.isdir(path):
            yield from self._chosen(self._in_folder(Path(path).absolute()), f"The folder {os.fspath(item)!r}")
        elif not os.path.exists(path) and (matches := sorted(glob.glob(path), key=by_number)):
            yield from (source for match in matches for source in self.find(match))
        else:
            source = self.one_file(item)
            members = _in_zip(source)
            yield from (members and self._chosen(members, f"The zip archive {source.name}".strip())) or [source]

    def one_file(self, item: Any) -> Source:
        """Return a path or an open file as it is."""
        if hasattr(item, "read"):
            name = re.split(r"[/\\]", str(getattr(item, "name", "")))[-1]
            return Source(name, read_at_most(item, self.most_bytes, self.too_large), paths=paths_of([item]))
        path = os.path.expanduser(item)
        if os.path.isfile(path):
            return Source(os.path.basename(path), Path(path).absolute(), paths=paths_of([path]))
        with open(path, "rb") as pipe:  # which can be read only once
            return self.one_file(pipe)

    def _chosen(self, sources: list[Source], place: str) -> list[Source]:
        shown = [source for source in sources if not re.search(HIDDEN, source.name)]
        return self.choose(sorted(shown, key=lambda source: by_number(source.name)), place)

    def _in_folder(self, folder: Path) -> list[Source]:
        for paths in (folder.glob("*"), folder.rglob("*")):
            files = islice((path for path in paths if path.is_file()), MAX_LISTED + 1)
            sources = [Source(path.relative_to(folder).as_posix(), path, paths=(path,)) for path in files]
            if len(sources) > MAX_LISTED:
                raise InputError("crowded_folder", most=MAX_LISTED)
            if not self.descends(sources):
                break
        return sources


class FileOpener(ExitStack):
    """Opens sources. Each zip stays open until the end, since reading its list of files is slow."""

    def __init__(self, any_compression: bool = False) -> None:
        super().__init__()
        self._any_compression = any_compression
        self._archives: dict[Any, zipfile.ZipFile] = {}

    def open(self, source: Source, most: int, too_large: Message) -> IO[bytes]:
        """Return the file. One within a zip is unpacked, unless it has over `most` bytes."""
        if not source.member:
            return _stream(source.origin)
        with naming_damage("zip"):
            if source.origin not in self._archives:
                self._archives[source.origin] = zipfile.ZipFile(self.enter_context(_stream(source.origin)))
            archive = self._archives[source.origin]
            if (size := archive.getinfo(source.member).file_size) > most:
                raise InputError.of(too_large)
            with archive.open(source.member) if self._any_compression else open_member(archive, source.member) as file:
                return io.BytesIO(file.read(size))


def is_file(item: Any) -> bool:
    """Whether `item` is a path or an open file."""
    return isinstance(item, str | os.PathLike) or hasattr(item, "read")


def paths_of(files: Iterable[Any]) -> tuple[Path, ...]:
    """Return the absolute paths of some `files`, each of which is a path or is open. One in memory has none."""
    names = (getattr(file, "name", None) if hasattr(file, "read") else file for file in files)
    return tuple(Path(name).absolute() for name in names if isinstance(name, str | os.PathLike))


def number_in_name(text: str) -> Decimal:
    """Return the value of a `text` that matched `NUMBER`."""
    return Decimal(re.sub("[,p]", ".", text))


def by_number(name: str) -> list[Decimal | str]:
    """Return a key that sorts a file's `name` by its numbers.

    >>> sorted(["t10us", "t1p5us", "t2us", "t1p25us"], key=by_number)
    ['t1p25us', 't1p5us', 't2us', 't10us']
    """
    stem = re.sub(r"\.[^\W\d]\w*$", "", name)  # so that Windows's "a.tif" comes before its "a (1).tif"
    return [number_in_name(part) if i % 2 else part.casefold() for i, part in enumerate(re.split(NUMBER, stem))]


def only_these(sources: list[Source]) -> str:
    """Say what kinds of file the `sources` are, for the refusal of a folder or a zip that holds nothing to read."""
    kinds = sorted({source.suffix for source in sources} - {""})
    return Message("only_these", kinds=kinds) if kinds else ""


def read_at_most(file: Any, most: int, too_large: Message) -> bytes:
    """Return what an open `file` holds, or refuse it with `too_large` if that is over `most` bytes."""
    try:
        data = file.read(most + 1)
    except UnicodeError:
        raise InputError("wrong_encoding") from None
    if len(data) > most:
        raise InputError.of(too_large)
    return data.encode(errors="replace") if isinstance(data, str) else data


def open_member(archive: zipfile.ZipFile, name: str) -> IO[bytes]:
    """Open the file `name` in an `archive`, unless Python would unpack its kind of compression with no limit."""
    if archive.getinfo(name).compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError("unusual_zip")
    return archive.open(name)


def _in_zip(source: Source) -> list[Source]:
    """Return none if it is no zip, or is a workbook or NumPy's arrays, which are kept as one."""
    with _stream(source.origin) as file:
        start = file.read(38)
        if not start.startswith(b"PK\3\4") or start.endswith(b"mimetype"):  # which marks an OpenDocument
            return []
        if source.suffix in (".npz", ".xlsx", ".ods") and not zipfile.is_zipfile(file):  # it may never be needed
            return []
        with naming_damage("zip"):
            members = [about for about in zipfile.ZipFile(file).infolist() if not about.is_dir()]
    names = Counter(about.filename for about in members)
    are_arrays = source.suffix != ".zip" and all(name.endswith(".npy") for name in names)
    if are_arrays or any(name.startswith("xl/") for name in names):
        return []
    if sum(about.file_size for about in members) > MAX_UNPACKED:
        raise InputError("zip_too_large", gigabytes=MAX_UNPACKED / 1e9)
    if twice := [name for name in names if names[name] > 1]:
        raise InputError("zip_repeats_a_name", name=twice[0])
    return [Source(name.replace("\\", "/"), source.origin, name, source.paths) for name in names]


def _stream(origin: Any) -> IO[bytes]:
    return origin.open("rb") if isinstance(origin, Path) else io.BytesIO(origin)
