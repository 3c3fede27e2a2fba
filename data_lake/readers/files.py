"""Bytes and text of a user's file: size limits, compression and encodings."""

import bz2
import codecs
import gzip
import lzma
import re
import unicodedata
import zipfile
import zlib
from collections.abc import Callable, Iterator
from io import BufferedIOBase
from pathlib import Path
from typing import IO

from data_lake.errors import InputError

MAX_BYTES = 500_000_000
_BLOCK_BYTES = 1 << 22
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # It begins with UTF-16's mark, so it comes first.
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_UNDECODED = re.compile("[\udc80-\udcff]")
_WINDOWS_1252 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(0x80, 0x100)
}


def check_size(path: Path, limit: int = MAX_BYTES) -> None:
    """Refuse a file that is absent, empty or larger than `limit` bytes."""
    if not path.exists():
        raise InputError(f"{path} does not exist. Check its name and folder.")
    if not path.is_file():
        inside = sorted(each.name for each in path.iterdir())[:10] if path.is_dir() else []
        raise InputError(
            f"{path} is not a file. Name one{' of: ' * bool(inside)}{', '.join(inside)}."
        )
    if path.stat().st_size == 0:
        raise InputError(f"{path} is empty. Export it again.")
    if path.stat().st_size > limit:
        raise too_large(path, limit)
    if zipfile.is_zipfile(path):  # A workbook is an archive too.
        try:
            with zipfile.ZipFile(path) as archive:
                unpacked = sum(member.file_size for member in archive.infolist())
        except zipfile.BadZipFile as error:
            raise unreadable(path, error) from None
        if unpacked > limit:
            raise too_large(path, limit, " once unpacked")


def too_large(path: Path, limit: int, when: str = "") -> InputError:
    return InputError(
        f"{path} is larger than the limit of {limit / 1e6:,.0f} MB{when}. "
        "Cut it down to the region, dates and columns that the study needs."
    )


def unreadable(path: Path, error: Exception) -> InputError:
    cause = str(getattr(error, "strerror", None) or error)
    # GDAL names its own copy of the file, and suggests options that the user cannot set.
    cause = re.sub(r"'?/vsi\w+/[^\s']*'?", "it", cause.partition("; It might help")[0])
    return InputError(f"{path} cannot be read ({cause}). Download or export it again.")


def plain_suffix(path: Path) -> str:
    """The suffix in lower case, under any compression: `.csv` for `Counts.CSV.gz`."""
    suffix = path.suffix.lower()
    return Path(path.stem).suffix.lower() if suffix in _OPENERS else suffix


def _open_only_member(path: Path) -> IO[bytes]:
    with zipfile.ZipFile(path) as archive:
        names = [name for name in archive.namelist() if not re.search(r"/$|(^|/)[._]", name)]
        if len(names) != 1:
            raise InputError(f"{path} holds {len(names)} files. Unpack it and name one of them.")
        return archive.open(names[0])


_OPENERS: dict[str, Callable[[Path], IO[bytes] | BufferedIOBase]] = {
    ".gz": gzip.GzipFile,
    ".bz2": bz2.BZ2File,
    ".xz": lzma.LZMAFile,
    ".zip": _open_only_member,
}


def unpack(path: Path, limit: int = MAX_BYTES) -> Iterator[bytes]:
    """The content in blocks, unpacked if it is compressed. Stops as soon as it passes `limit`."""
    check_size(path, limit)
    opener = _OPENERS.get(path.suffix.lower())
    size = 0
    try:
        with opener(path) if opener else path.open("rb") as stream:
            while block := stream.read(_BLOCK_BYTES):
                size += len(block)
                if size > limit:
                    raise too_large(path, limit, " once unpacked")
                yield block
    except (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.error) as error:
        raise unreadable(path, error) from None


def read_text(path: Path, encoding: str | None = None) -> tuple[str, list[str]]:
    text, notes = decode_text(path, b"".join(unpack(path, MAX_BYTES)), encoding)
    if re.search(r"[\x01-\x08\x0e-\x19]", text[:4096]):
        raise InputError(f"{path} is not a text file. Save it as CSV, xlsx or parquet.")
    return text, notes


def decode_text(path: Path, content: bytes, encoding: str | None = None) -> tuple[str, list[str]]:
    """The text with Unix line ends and composed accents, and notes on how it was decoded."""
    text, notes = _decode(path, content, encoding)
    return tidy_text(text.replace("\r\n", "\n").replace("\r", "\n")), notes


def tidy_text(text: str) -> str:
    """Text that looks the same compares the same."""
    text = text.replace("\0", "").replace("\x1a", "")
    if text.isascii():
        return text
    text = re.sub("[\u00a0\u2009\u202f]", " ", re.sub("[\ufeff\u200b]", "", text))
    return unicodedata.normalize("NFC", text)


def _decode(path: Path, content: bytes, encoding: str | None) -> tuple[str, list[str]]:
    encoding = _marked_encoding(content) or encoding
    if encoding:
        try:
            return content.decode(encoding), []
        except (LookupError, UnicodeError) as error:
            raise InputError(
                f"{path} cannot be read as {encoding} ({error}). "
                "Set `encoding` to its code page, such as cp1251, or save it as UTF-8."
            ) from None
    text = content.decode("utf-8", "surrogateescape")
    if text.isascii() or not _UNDECODED.search(text):
        return text, []
    # Valid UTF-8 is kept, so that a file edited in both encodings reads right as well.
    return text.translate(_WINDOWS_1252), [
        f"{path.name} is not valid UTF-8, so its accents were read as Windows-1252. "
        "If names look wrong, set `encoding` to its code page."
    ]


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    start = content[:200]
    for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high_bytes.count(0) > 0.8 * len(high_bytes):
            return encoding
    return None
