"""From a path, an open file or an upload to bytes, and from bytes in any encoding to UTF-8."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from noisewidgets.errors import InputError

MAX_BYTES = 2_000_000_000
"""The largest file, after decompression: some 80 million rows of time and signal."""

FileLike: TypeAlias = Any
"""A path, an open text or binary file, or an upload: a FileUpload widget, its value, or one item of that."""

NOT_DATA = re.compile(
    r"(?i)(^|/)([.~]|__MACOSX|readme|licen[cs]e|copying|thumbs\.db|desktop\.ini)"
    r"|\.(md|pdf|png|jpe?g|py|ipynb|tdms_index)$"
)
"""The paths in a folder or a zip that are passed over."""

ZIP = b"PK\x03\x04"
_STRIDE, _PIECE, _LONG = 1 << 14, 1 << 24, 1 << 22
_COMPRESSED: dict[bytes, Callable[[io.BytesIO], Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ": lzma.open,
}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class Source(NamedTuple):
    """With `partial`, `data` is only the start of the file at `path`."""

    name: str
    data: bytes
    path: Path | None = None
    partial: bool = False

    @property
    def suffix(self) -> str:
        return Path(re.sub(r"\.(gz|bz2|xz)$", "", self.name.lower())).suffix


class DiskText:
    """A long file that stays on disk, with as much of the interface of `bytes` as the text parser uses."""

    def __init__(self, path: Path) -> None:
        self.path, self.size = path, path.stat().st_size

    def __len__(self) -> int:
        return self.size

    def __getitem__(self, span: slice) -> bytes:
        start, stop, _ = span.indices(self.size)
        with self.path.open("rb") as file:
            file.seek(start)
            return file.read(max(stop - start, 0))

    def find(self, byte: bytes, start: int) -> int:
        for position in range(start, self.size, _STRIDE):
            if (found := self[position : position + _STRIDE].find(byte)) >= 0:
                return position + found
        return -1


Text: TypeAlias = bytes | DiskText


def open_source(file: FileLike) -> Source:
    """The file's name and its decompressed content. A zip of one file stands for that file."""
    source = file if isinstance(file, Source) else fetch(file)
    check_bytes(source.name, len(source.data))
    if len(files := zipped_files(source)) == 1:
        source = Source(f"{source.name}/{files[0].name}", files[0].data, source.path)
    for magic, opener in _COMPRESSED.items():
        if source.data.startswith(magic):
            source = source._replace(data=_decompress(source, opener))
            break
    if not source.data or source.data.isspace():
        raise InputError(f"{source.name} is empty. Export it again.")
    return source


def zipped_files(source: Source) -> list[Source]:
    """The data files in a zip, or none if it is no zip or is one file itself, as xlsx and npz are."""
    if not source.data.startswith(ZIP):
        return []
    with damaged_as(source.name, "a zip file"), zipfile.ZipFile(io.BytesIO(source.data)) as archive:
        names = archive.namelist()
        check_bytes(source.name, sum(member.file_size for member in archive.infolist()))
        is_npz = all(name.endswith(".npy") for name in names) and source.suffix != ".zip"
        if is_npz or {"[Content_Types].xml", "mimetype"} & set(names):
            return []
        paths = {name: name.replace("\\", "/").removeprefix("./") for name in names}
        files = [
            Source(path, archive.read(name))
            for name, path in paths.items()
            if not path.endswith("/") and not NOT_DATA.search(path)
        ]
    if not files:
        raise InputError(f"{source.name} is a zip with no data file in it.")
    return files


def open_lazily(file: FileLike) -> Source:
    """As `open_source`, but a long text file that can be parsed as it lies is left on disk."""
    if isinstance(file, str | os.PathLike) and os.path.isfile(file) and os.path.getsize(file) > _LONG:
        source = _from_path(Path(file), _LONG // 16)
        if not source.data.startswith((*_COMPRESSED, ZIP)) and not re.search(rb"\0|\r[^\n]", source.data):
            return source._replace(partial=True)
    return open_source(file)


def check_bytes(name: str, size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(f"{name} holds more than the limit of {MAX_BYTES / 1e9:g} GB. Split it into parts.")


@contextmanager
def damaged_as(name: str, kind: str) -> Iterator[None]:
    """Turn whatever another library raises on a damaged file into an InputError."""
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in a Rust library is not an Exception
        raise InputError(f"{name} is damaged, or is not {kind}: {str(error)[:200]}") from error


def fetch(file: FileLike) -> Source:
    """The file's name and its bytes as they lie."""
    if isinstance(file, str | os.PathLike):
        return _from_path(Path(os.path.expanduser(file)))
    if hasattr(file, "read"):
        return _from_open_file(file)
    items = getattr(file, "value", file)
    if isinstance(items, tuple | list) and all(isinstance(item, Mapping) for item in items):
        if len(items) != 1:
            raise InputError(
                f"The upload holds {len(items)} files: upload one, or pass one item of its value."
            )
        items = items[0]
    if isinstance(items, Mapping) and isinstance(items.get("content"), bytes | bytearray | memoryview):
        return Source(str(items.get("name", "the upload")), bytes(items["content"]))
    raise InputError(f"Expected a path, an open file or an upload, not {file!r:.60}.")


def _from_path(path: Path, n_bytes: int = -1) -> Source:
    if os.path.isdir(path):
        raise InputError(f"{path} is a folder: name a file in it, or use read_folder.")
    if not os.path.isfile(path):
        raise InputError(f"There is no file {str(path)[:300]!r}. Relative paths start at {Path.cwd()}.")
    try:
        check_bytes(path.name, path.stat().st_size)
        with path.open("rb") as file:
            return Source(path.name, file.read(n_bytes), path)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error


def _from_open_file(file: Any) -> Source:
    given = getattr(file, "name", None)
    name = Path(given).name if isinstance(given, str | os.PathLike) and given else "the open file"
    try:
        return Source(name, _read_all(name, file))
    except InputError:
        raise
    except UnicodeError as error:
        raise InputError(
            f"{name} is not in the encoding it was opened with: open it with mode 'rb'."
        ) from error
    except (OSError, EOFError, ValueError) as error:
        raise InputError(f"Cannot read {name}: {error}.") from error


def _read_all(name: str, stream: Any) -> bytes:
    """In pieces, so that a stream past the limit is refused before it fills the memory."""
    pieces, size = [], 0
    while piece := stream.read(_PIECE):
        pieces.append(piece.encode(errors="replace") if isinstance(piece, str) else piece)
        size += len(pieces[-1])
        check_bytes(name, size)
    return b"".join(pieces)


def _decompress(source: Source, opener: Callable[[io.BytesIO], Any]) -> bytes:
    with damaged_as(source.name, "a compressed file"), opener(io.BytesIO(source.data)) as stream:
        # Gzip ends with its full size. That is believed only where deflate's best ratio could reach it.
        if opener is gzip.open and 1032 * len(source.data) > MAX_BYTES:
            claimed = int.from_bytes(source.data[-4:], "little")
            check_bytes(f"{source.name}, unless it is cut short,", claimed)
        return _read_all(source.name, stream)


def as_utf8(source: Source, encoding: str | None = None) -> bytes:
    """The text in UTF-8, with no byte-order mark, and with a line feed at the end of each line."""
    data = source.data.removeprefix(codecs.BOM_UTF8)
    encoding = encoding or _wide_encoding(data)
    if encoding is not None:
        try:
            data = data.decode(encoding).encode().removeprefix(codecs.BOM_UTF8)
        except (LookupError, TypeError, ValueError) as error:
            raise InputError(f"{source.name} cannot be read with encoding={encoding!r}: {error}.") from error
    elif not data.isascii():
        data = decode_narrow(data).encode()
    data = data.rstrip(b"\0\x1a")
    if b"\0" in data:
        raise InputError(f"{source.name} is binary, in no format that can be read. Export it as CSV.")
    # Searching all of a long file would cost a fifth of parsing it, and the bulk parser takes any line end.
    if re.search(rb"\r[^\n]", data[:_PIECE]):
        return data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[:200:2], data[1:200:2]
    for zeros, others, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.8 * len(zeros) and 0 not in others:
            return encoding
    return None


def decode_narrow(data: bytes) -> str:
    try:
        return data.decode()
    except UnicodeDecodeError:
        # Only labels are at stake, and a unit that this garbles is reported as unknown, never mistaken.
        return data.decode("cp1252", errors="replace")
