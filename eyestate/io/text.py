"""The one place where a file's bytes become text: gzip, byte-order marks and code pages."""

import codecs
import gzip
import zlib
from collections.abc import Iterator
from pathlib import Path

from eyestate.errors import EyestateError

_CHUNK_BYTES = 1 << 22
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def byte_chunks(path: Path, size: int = _CHUNK_BYTES) -> Iterator[bytes]:
    """The file's content, unpacked and in an encoding in which ASCII is itself."""
    try:
        with path.open("rb") as raw:
            stream = gzip.GzipFile(fileobj=raw) if raw.peek(2)[:2] == b"\x1f\x8b" else raw
            chunk = stream.read(size)
            wide = _wide_encoding(chunk)
            decoder = codecs.getincrementaldecoder(wide)(errors="replace") if wide else None
            chunk = chunk.removeprefix(codecs.BOM_UTF8)
            while chunk:
                yield decoder.decode(chunk).encode() if decoder else chunk
                chunk = stream.read(size)
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise EyestateError(
            f"The gzip file is damaged or cut off ({error}). Copy or pack it again."
        ) from None
    except OSError as error:
        raise EyestateError(f"Cannot read the file: {error.strerror or error}. Check the path.") from None


def head(path: Path) -> str:
    """The start of the file, enough to tell its format."""
    return decode(next(byte_chunks(path, 1 << 16), b""))


def decode(data: bytes) -> str:
    """UTF-8 where it is valid, or else the Western Windows code page."""
    try:
        return codecs.getincrementaldecoder("utf-8")().decode(data)
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")


def _wide_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[0:64:2], start[1:64:2]
    if len(odd) == 32 and (0 in even) != (0 in odd) and max(even.count(0), odd.count(0)) > 24:
        return "utf-16-be" if 0 in even else "utf-16-le"
    return None
