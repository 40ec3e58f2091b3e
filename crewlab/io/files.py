"""From a path to bytes and text: archives, compression, encodings and the cap on unpacked size."""

import bz2
import codecs
import glob
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from crewlab.core.errors import InputError

Source = str | Path | pd.DataFrame

MAX_UNPACKED = 4 << 30
MAX_RATIO = 200
ALWAYS_UNPACKED = 64 << 20
MAX_LINE = 4 << 20
BLOCK = 16 << 20

_UNPACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_DAMAGE = (OSError, EOFError, ValueError, RuntimeError, zipfile.BadZipFile, zlib.error, lzma.LZMAError)
_DATA = re.compile(r"(?i).*\.(csv|tsv|tab|txt|dat|ssim|sim|in|xlsx|xlsm|parquet|gz|bz2|xz|zip)")
_NOT_DATA = re.compile(r"(?i)[.~]|(read_?me|licen[cs]e|terms?|documentation)\.")

# Bytes that are not UTF-8 are read as Windows-1254 where they are letters that Turkish or a large western
# language needs. Any other becomes UNREADABLE, which is refused in a cell that is used.
UNREADABLE = "\ufffd"
_ESCAPED = re.compile("[\udc80-\udcff]")
_LEGACY = dict.fromkeys(range(0xDC80, 0xDD00), UNREADABLE) | {
    0xDC00 + letter.encode("cp1254")[0]: letter for letter in "çÇğĞıİöÖşŞüÜâÂîÎûÛäÄéÉßñÑ\xa0"
}
_CODE_PAGES = [f"cp{number}" for number in (932, 936, 949, 950, *range(1250, 1258))]


@dataclass
class File:
    """A file, or a member of a zip. `guess` is set once text has been met that is not Unicode."""

    path: Path
    member: str | None = None
    guess: str | None = None

    @property
    def name(self) -> str:
        return f"{self.path}/{self.member}" if self.member else str(self.path)

    @contextmanager
    def opened(self) -> Iterator[Any]:
        """The unpacked bytes. Damage met while they are read becomes an InputError."""
        try:
            with ExitStack() as stack:
                stream: Any = stack.enter_context(open(self.path, "rb"))
                if self.member:
                    archive = stack.enter_context(zipfile.ZipFile(stream))
                    stream = stack.enter_context(archive.open(self.member))
                head = stream.peek(8)
                for magic, unpack in _UNPACKERS.items():
                    if head.startswith(magic):
                        stream = stack.enter_context(unpack(stream))
                yield stream
        except InputError:
            raise
        except _DAMAGE as error:
            cause = " ".join(str(getattr(error, "strerror", None) or error).split())
            raise InputError(f"{self.name}: cannot be read: {cause}") from None

    def head(self, size: int = 4096) -> bytes:
        with self.opened() as stream:
            return stream.read(size)

    def check_size(self, unpacked: int) -> None:
        packed = self.path.stat().st_size
        limit = max(packed, min(MAX_UNPACKED, max(ALWAYS_UNPACKED, MAX_RATIO * packed)))
        if unpacked > limit:
            raise InputError(f"{self.name}: unpacks to more than its limit of {limit >> 20:,} MB")

    def _bytes(self) -> Iterator[bytes]:
        size = 0
        with self.opened() as stream:
            while block := stream.read(BLOCK):
                self.check_size(size := size + len(block))
                yield block

    def whole(self) -> io.BytesIO:
        """All the bytes, for the formats that are read out of order."""
        return io.BytesIO(b"".join(self._bytes()))

    def count_lines(self) -> int:
        return sum(block.count(b"\n") for block in self._bytes())

    def blocks(self, encoding: str | None) -> Iterator[str]:
        """The text in blocks of whole lines. `encoding` serves where the text is not Unicode."""
        size = 0
        with self.opened() as stream:
            text = io.TextIOWrapper(stream, _unicode_form(self.head()), errors="surrogateescape")
            while block := text.read(BLOCK):
                rest = text.readline(MAX_LINE)
                if len(rest) == MAX_LINE:
                    raise InputError(f"{self.name}: has a line of more than {MAX_LINE:,} characters")
                block += rest
                self.check_size(size := size + len(block))
                yield block if block.isascii() else self._decode(block, encoding)

    def start(self) -> str:
        """The first lines, to tell the format by."""
        head = self.head()
        return head.decode(_unicode_form(head), errors="replace")

    def _decode(self, block: str, encoding: str | None) -> str:
        first = _ESCAPED.search(block)
        if not first:
            return block
        if encoding:
            return block.encode(errors="surrogateescape").decode(encoding, errors="replace")
        if not self.guess:
            from charset_normalizer import from_bytes

            words = re.findall(r"[^\x00-\x2f;]*[^\x00-\x7f][^\x00-\x2f;]*", block[first.start() :][:5000])
            best = from_bytes(
                " ".join(words).encode(errors="surrogateescape"), cp_isolation=_CODE_PAGES
            ).best()
            self.guess = best.encoding if best else "cp1252"
        return _ESCAPED.sub(lambda byte: _LEGACY[ord(byte[0])], block)


def _unicode_form(head: bytes) -> str:
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8-sig"


def as_path(source: object) -> Path:
    if not isinstance(source, str | os.PathLike) or not re.fullmatch(r"[^\0\n]+", str(source)):
        raise InputError(f"expected a path or a DataFrame, not {source!r:.60}".replace("\n", " "))
    return Path(os.path.expanduser(source))


def find_files(source: object) -> list[File]:
    """The data files that a path names: itself, or those in a zip, in a folder or matching a pattern."""
    path = as_path(source)
    if os.path.isdir(path):
        paths = [Path(name) for name in glob.glob(f"{glob.escape(str(path))}/*") if _is_data(name)]
    else:
        paths = [path] if os.path.exists(path) else [*map(Path, glob.glob(str(path)))]
        if not paths:
            raise InputError(f"{path}: no such file")
    files = [file for path in sorted(paths) for file in _members(File(path))]
    if not files:
        raise InputError(f"{path}: holds no data file (CSV, xlsx, Parquet or SSIM)")
    return files


def one_source(source: object) -> File | pd.DataFrame:
    if isinstance(source, pd.DataFrame):
        return source
    first, *others = find_files(source)
    if others:
        raise InputError(f"{source}: holds {1 + len(others)} files, such as {first.name}; give one of them")
    return first


def _is_data(path: str) -> bool:
    name = os.path.basename(path)
    return bool(_DATA.fullmatch(name)) and not _NOT_DATA.match(name)


def _members(file: File) -> list[File]:
    if not file.path.is_file():
        raise InputError(f"{file.name}: is not a regular file")
    if file.head(4) != b"PK\x03\x04":
        return [file]
    with file.opened() as stream, zipfile.ZipFile(stream) as archive:
        file.check_size(sum(member.file_size for member in archive.infolist()))
        names = sorted(archive.namelist())
    if "[Content_Types].xml" in names or "mimetype" in names:
        return [file]
    return [File(file.path, name) for name in names if _is_data(name)]
