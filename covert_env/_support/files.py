"""Reading users' files: bounded in size, and in whichever encoding their editor chose."""

import codecs
import re
import unicodedata
from pathlib import Path

from covert_env.errors import InputError

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Nearly any bytes decode as Windows-1252, but Western text has its accents in ones and twos. A
# longer run is another script's code page, and a UTF-8 accent means a damaged UTF-8 file.
_NOT_WESTERN = re.compile(rb"[\x80-\x9f\xa1-\xff]{3}|[\xc2\xc3][\x80-\xbf]")
_GLANCE = 2**16


def read_bytes(path: Path, limit: int) -> bytes:
    """The content of a regular file. Devices and pipes are refused, as they may never end."""
    try:
        if not path.is_file():
            raise InputError("it is not a file." if path.exists() else "there is no such file.")
        if (size := path.stat().st_size) > limit:
            raise InputError(f"it has {size:,} bytes. The limit is {limit // 2**20:,} MiB.")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"it cannot be read: {error.strerror}.") from None


def decode_data(data: bytes) -> str:
    """As `decode_text`, but a stray byte, or another code page, spoils only its own cell."""
    # A serial line leaves runs of NULs. UTF-16 has one in nearly every other byte.
    glance = data[:_GLANCE]
    runs = len(re.findall(rb"\0+", glance))
    wide = 4 * runs > len(glance) - glance.count(0) or data.startswith(
        tuple(m for m, _ in _MARKS[:4])
    )
    try:
        if wide or not runs:
            return decode_text(data)
    except InputError:
        if wide and runs:
            raise
    text = data.decode("utf-8-sig", errors="replace").removesuffix("\x1a").rstrip("\0")
    return text.replace("\0", "\ufffd").replace("\r\n", "\n").replace("\r", "\n")


def decode_text(data: bytes) -> str:
    """Text with plain line ends and composed accents, and without a byte-order mark."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and 0 in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    for candidate in [encoding] if encoding else ["utf-8", "cp1252"]:
        try:
            text = data.decode(candidate)
        except UnicodeDecodeError:
            continue
        if "\0" in text or (candidate == "cp1252" and _NOT_WESTERN.search(data)):
            break
        # Some Windows tools end a file with Ctrl-Z.
        text = text.lstrip("\ufeff").removesuffix("\x1a")
        return unicodedata.normalize("NFC", text.replace("\r\n", "\n").replace("\r", "\n"))
    raise InputError("it is not text in UTF-8, UTF-16 or Windows-1252. Save it as UTF-8.")
