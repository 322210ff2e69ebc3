"""From a file's bytes to its content: decompression and decoding."""

import codecs
import io
import re
import zipfile
from collections.abc import Callable
from compression import bz2, gzip, lzma, zlib, zstd
from typing import Any

from sklearn_dnsp._utils._warnings import warn_user

_OPENERS: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh.1AY&SY": bz2.open,
    b"\xfd7zXZ": lzma.open,
    rb"\x28\xb5\x2f\xfd": zstd.open,
}
# Any file may expand to this many bytes, and a large one to this many times its size.
_FREE_SIZE, _LARGEST_RATIO = 100_000_000, 100
# In Windows-1252, other alphabets come out as runs of accents, or as symbols in words.
_GARBLED = re.compile(
    rb"[\xa1-\xff]{4}|(?<![\w\x80-\xff])[\xc0-\xff][\x80-\xff]+(?![\w\x80-\xff])"
    rb"|[A-Za-z\xc0-\xff][\xa3\xa5\xb1\xb3\xb6\xb9\xbc-\xbf\xd7\xf7][a-z\xe0-\xff]"
    rb"|[\xa3\xa5\xaf][a-z\xe0-\xff]{2}|(?:[\x81-\x9f][\x40-\xfc]){3}"
)
# UTF-32 goes first, as its mark begins like that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
ZIP_MARK = b"PK\x03\x04"


def size_limit(size: int) -> int:
    """Return the most bytes that a compressed file of this size may expand to."""
    return max(_FREE_SIZE, _LARGEST_RATIO * size)


def decompress(content: bytes) -> bytes:
    """Undo gzip, bzip2, xz, Zstandard or zip compression. A workbook stays zipped."""
    limit = size_limit(len(content))
    try:
        for mark, opener in _OPENERS.items():
            if re.match(mark, content):
                content = _read_within(opener(io.BytesIO(content)), limit)
        return _unzip(content, limit) if content.startswith(ZIP_MARK) else content
    except (
        OSError,
        EOFError,
        RuntimeError,
        zlib.error,
        lzma.LZMAError,
        zstd.ZstdError,
        zipfile.BadZipFile,
    ) as error:
        raise ValueError(f"The file is damaged or cut short ({error}).") from None


def _read_within(stream: Any, limit: int) -> bytes:
    content = io.BytesIO()
    with stream:
        while piece := stream.read(1 << 24):
            _check_size(content.tell() + len(piece), limit)
            content.write(piece)
    return content.getvalue()


def _check_size(size: int, limit: int) -> None:
    if size > limit:
        raise ValueError(
            f"It expands to more than {limit / 1e6:,.0f} MB, which is the limit for "
            "its size. If you trust it, unpack it first, or save a workbook as CSV."
        )


def _unzip(content: bytes, limit: int) -> bytes:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        names = archive.namelist()
        if "[Content_Types].xml" in names or names[:1] == ["mimetype"]:
            _check_size(sum(entry.file_size for entry in archive.infolist()), limit)
            return content
        names = [n for n in names if not n.endswith("/") and "__MACOSX" not in n]
        if len(names) != 1:
            raise ValueError(
                f"The archive must hold one file, but holds {names[:10]}. Unpack it."
            )
        return _read_within(archive.open(names[0]), limit)


def to_utf8(content: bytes, encoding: str | None) -> bytes:
    """Recode text that is marked, or else UTF-16, UTF-8 or Windows-1252."""
    if encoding or not content.isascii() or b"\0" in content:
        content = _decode(content, encoding).replace("\ufeff", "").encode()
    if b"\0" in content:
        raise ValueError(
            f"Row {_row_at(content, content.index(0))} holds a NUL character, so the "
            "file is damaged or is not text."
        )
    return content


def _row_at(content: bytes, position: int) -> int:
    return content.count(b"\n", 0, position) + 1


def _decode(content: bytes, encoding: str | None) -> str:
    chosen = encoding or _likely_encoding(content)
    try:
        text = content.decode(chosen)
    except LookupError:
        raise ValueError(f"encoding={encoding!r} is not a known encoding.") from None
    except UnicodeDecodeError as error:
        raise ValueError(
            f"Row {_row_at(content, error.start)} is not text in "
            f"{encoding or 'UTF-8, UTF-16 or Windows-1252'}, or not in the encoding of "
            "the other rows. Mend it, or pass encoding=."
        ) from None
    guessed = encoding is None and chosen == "cp1252"
    if guessed and (found := _GARBLED.search(content[:1_000_000])):
        warn_user(
            "The text is not UTF-8. Read as Windows-1252, row "
            f"{_row_at(content, found.start())} holds {found[0].decode(chosen)!r}. "
            "Pass its encoding, such as encoding='cp1251' for Cyrillic, 'cp1250' for "
            "Polish or Czech, 'gbk' for Chinese, or 'cp1252' if this is right."
        )
    return text


def _likely_encoding(content: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    even, odd = content[0:400:2], content[1:400:2]
    if 2 * odd.count(0) > len(odd):
        return "utf-16-le"
    if 2 * even.count(0) > len(even):
        return "utf-16-be"
    # Mostly valid UTF-8 with a stray byte is damaged, not Windows-1252.
    valid = content.decode(errors="ignore")
    stray = len(content) - len(valid.encode())
    accents = len(valid) - len(valid.encode("ascii", errors="ignore"))
    return "cp1252" if stray > accents else "utf-8"
