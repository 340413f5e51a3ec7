"""From a path to bytes, and from bytes to text. Every reader starts here."""

import codecs
import contextlib
import functools
import importlib
import io
import os
import re
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

from .._errors import F, did_you_mean, names_its_arguments, shorten, warn
from .._numerics import tick
from .._progress import working

#: The largest file, after decompression.
MAX_BYTES = 2 * 1024**3
#: The most columns in a file.
MAX_COLUMNS = 20_000
#: The most cells, rows times columns, in a text file or a worksheet.
MAX_FILE_CELLS = 300_000_000

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Formats are told by their first bytes, because people rename files freely.
_SIGNATURES = {
    "rdata": rb"RD[XAB][23]\r?\n",
    "rds": rb"[XB]\n[\x00-\x03]\x00\x00[\x00-\x03]|A\r?\n[23]\r?\n\d{6}\r?\n\d{6}\r?\n",
    "stata": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01\x00",
    "parquet": rb"PAR1[\x00-\x1f]",
    "zip": rb"PK\x03\x04",
    "xls": rb"\xd0\xcf\x11\xe0",
    "spss": rb"\$FL[23]",
    "sas": rb"\x00{12}\xc2\xea\x81\x60",
    "xport": rb"HEADER RECORD\*{7}LIB",
    "pdf": rb"%PDF-",
}

_READING = threading.RLock()


def public_reader(reader: F) -> F:
    """Check a reader's keywords, show its progress, and make threads take turns."""

    @functools.wraps(reader)
    def read(*arguments: Any, **keywords: Any) -> Any:
        # pandas swaps the warning filters, and two threads at once corrupt them.
        with _READING, working(reader.__name__):
            return reader(*arguments, **keywords)

    return names_its_arguments(cast(F, read))


class _TooLargeError(ValueError):
    """A file is past the limit on size."""


@dataclass(frozen=True)
class File:
    """The decompressed bytes of a file, and the format that they are in."""

    name: str
    content: bytes
    format: str
    path: Path | None


def is_file(source: object) -> bool:
    """Tell whether `source` is a path or an open file."""
    return isinstance(source, str | os.PathLike) or callable(getattr(source, "read", None))


def open_file(source: Any, argument: str = "path", limit: int = MAX_BYTES) -> File:
    """Read a path or an open file, through gzip, bzip2, xz or zip compression."""
    if not is_file(source):
        raise TypeError(f"{argument} is {shorten(repr(source))}; give the path of a file.")
    path = None
    if isinstance(source, str | os.PathLike):
        path = _existing(source, argument)
        name = path.name
        check_size(name, path.stat().st_size, limit)
        with path.open("rb") as stream:
            content = _read_within(stream, name, limit)
    else:
        name = os.path.basename(str(getattr(source, "name", "the file")))
        content = _read_within(source, name, limit)
    content = _decompress(content, name, limit)
    if not content.strip():
        raise ValueError(f"{name} is empty.")
    formats = (kind for kind, start in _SIGNATURES.items() if re.match(start, content))
    return File(name, content, next(formats, "text"), path)


def check_size(name: str, size: int, limit: int) -> None:
    """Refuse a file that is past the limit."""
    if size > limit:
        raise _TooLargeError(
            f"{name} holds more than {limit / 1024**2:,.0f} MB, which is the limit."
        )


def check_columns(name: str, count: int) -> None:
    """Refuse a table that is wider than the limit."""
    if count > MAX_COLUMNS:
        raise ValueError(f"{name} has {count:,} columns; the limit is {MAX_COLUMNS:,}.")


def check_grid(name: str, rows: int, columns: int) -> None:
    """Refuse a grid of cells that is larger than the limit."""
    if rows * columns > MAX_FILE_CELLS:
        raise ValueError(f"{name} has more than {MAX_FILE_CELLS:,} cells, which is the limit.")


@contextlib.contextmanager
def parsing(name: str, kind: str, *ours: type[Exception]) -> Iterator[None]:
    """Blame the file for whatever another library's parser raises, but let `ours` pass."""
    passed: tuple[type[BaseException], ...] = (KeyboardInterrupt, SystemExit, *ours)
    try:
        yield
    except passed:
        raise
    except BaseException as error:  # A panic in Rust is no Exception.
        detail = shorten(f"{type(error).__name__}: {error}", 200)
        raise ValueError(
            f"{name} cannot be read as {kind}; it may be cut short or damaged ({detail})."
        ) from None


def extra(module: str, files: str, package: str, name: str) -> Any:
    """Import a module of one of survport's extras."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise ImportError(f"{files} need {package}: pip install 'survport[{name}]'.") from None


def check_encoding(encoding: str | None) -> None:
    """Refuse the name of an encoding that Python does not know."""
    try:
        b"text".decode(encoding or "utf-8")
    except UnicodeError:
        pass
    except LookupError:
        raise ValueError(
            f"encoding is {shorten(repr(encoding))}; use a name such as 'utf-8' or 'cp1250'."
        ) from None


def decode(file: File, encoding: str | None = None, *, quiet: bool = False) -> str:
    """Return a file's text, with Unix line ends.

    A legacy code page leaves no mark, so the guess of Windows-1252 is announced unless `quiet`.
    """
    check_encoding(encoding)
    content = file.content
    marked = next((name for mark, name in _BYTE_ORDER_MARKS if content.startswith(mark)), None)
    known = marked or encoding or _unmarked_utf16(content)
    try:
        text = content.decode(known or "utf-8")
    except UnicodeError as error:
        start = getattr(error, "start", 0)
        line = content.count(b"\n", 0, start) + 1
        if known:
            raise ValueError(
                f"Line {line} of {file.name} is not valid {known} text; check encoding=."
            ) from None
        text = content.decode("cp1252", errors="replace")
        # Such pairs are chance in a code page, so the rest of the file is UTF-8.
        pairs = len(re.findall(rb"[\xc2-\xc5\xce-\xd1][\x80-\xbf]", content))
        if pairs > content.decode(errors="replace").count("\ufffd") and "\0" not in text:
            raise ValueError(
                f"{file.name} is UTF-8, except for a byte on line {line}. Retype that line."
            ) from None
        if not quiet and "\0" not in text:
            seen = text[max(text.rfind("\n", 0, start) + 1, start - 20) : start + 20]
            warn(
                f"{file.name} is not UTF-8, so it was read as Windows-1252: line {line} has "
                f"{seen.splitlines()[0]!r}. Pass encoding='cp1252' if that looks right, or "
                "another code page such as 'cp1250'."
            )
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise ValueError(
            f"{file.name} has a zero byte on line {line}. It is damaged text, or in a format that "
            "survport does not read."
        )
    # DOS programs end a file with Ctrl-Z.
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")


def _unmarked_utf16(content: bytes) -> str | None:
    head = content[:4096]
    for zeros, name in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > len(head) / 4:
            return name
    return None


def _existing(source: str | os.PathLike[str], argument: str) -> Path:
    text = os.fspath(source)
    if re.match(r"\w{2,}://", text):
        raise ValueError(f"{argument} is {shorten(text)!r}; download the file and give its path.")
    if "\n" in text or len(text) > 4096:
        raise ValueError(f"{argument} is text, not a path; wrap a file's text in io.StringIO.")
    path = Path(text).expanduser()
    if path.is_dir():
        raise IsADirectoryError(f"{argument} is the folder {text!r}; give the path of a file.")
    if not path.exists():
        near = os.listdir(path.parent)[:2000] if path.parent.is_dir() else []
        raise FileNotFoundError(f"There is no file {text!r}.{did_you_mean(path.name, near)}")
    return path


class _Metered(io.BytesIO):
    """Compressed bytes, handed out in pieces small enough to show how fast they unpack."""

    def __init__(self, content: bytes) -> None:
        super().__init__(content)
        self.size = len(content)

    def read(self, size: int | None = -1, /) -> bytes:
        piece = max(self.size // 2000, 16)
        return super().read(min(size, piece) if size and size > 0 else size)


def _read_within(stream: Any, name: str, limit: int, packed: _Metered | None = None) -> bytes:
    content, marks = io.BytesIO(), [0]
    while part := stream.read(2**24):
        content.write(part.encode() if isinstance(part, str) else part)
        check_size(name, content.tell(), limit)
        tick()
        # Unpacking up to the limit would take seconds and gigabytes, so the size is forecast
        # from the last 96 MB.
        marks.append(packed.tell() if packed else 0)
        if packed and len(marks) > 6:
            ahead = (packed.size - marks[-1]) * 6 * 2**24 / max(marks[-1] - marks[-7], 16)
            if content.tell() + ahead > limit:
                raise _TooLargeError(
                    f"{name} would unpack to more than {limit / 1024**2:,.0f} MB, which is the "
                    "limit. If it is smaller than that, unpack it first."
                )
    return content.getvalue()


def _decompress(content: bytes, name: str, limit: int) -> bytes:
    if not re.match(rb"\x1f\x8b|BZh[1-9]1AY|\xfd7zXZ|PK\x03\x04", content):
        return content
    import bz2
    import gzip
    import lzma
    import zipfile

    with parsing(name, "a compressed file", _TooLargeError):
        if content.startswith(b"PK"):
            archive = zipfile.ZipFile(io.BytesIO(content))
            members = [
                member
                for member in archive.infolist()
                if not member.is_dir() and not member.filename.startswith("__MACOSX")
            ]
            check_size(name, sum(member.file_size for member in members), limit)
            # A workbook is a zip archive of many members.
            return archive.read(members[0]) if len(members) == 1 else content
        module: Any = {0x1F: gzip, ord("B"): bz2, 0xFD: lzma}[content[0]]
        with module.open(packed := _Metered(content)) as stream:
            return _read_within(stream, name, limit, packed)
