"""Reading the user's files, in the encodings that editors and instruments save."""

import codecs
import sys
from pathlib import Path

from spicegen.base import limits
from spicegen.base.errors import Location, Problem

STDIN_NAME = "<stdin>"

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
_SPACES = "\u00a0\u2002\u2003\u2007\u2008\u2009\u200a\u202f\u3000\x0c\x85\u2028\u2029"
_DASHES = "\u2010\u2011\u2012\u2013\u2212"
_INVISIBLE = "\u00ad\u200b\u200c\u200d\u200e\u200f\u2060\ufeff"
_TYPOGRAPHY = str.maketrans(_SPACES + _DASHES, " " * len(_SPACES) + "-" * len(_DASHES), _INVISIBLE)


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    """Byte by byte, so that a file edited in both encodings reads right too."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.start + 1].decode("cp1252"), error.start + 1


_WINDOWS_BYTES = "spicegen.windows-1252"
codecs.register_error(_WINDOWS_BYTES, _as_windows_1252)


def read_bytes(path: Path | None, limit: int) -> bytes:
    """The content of a file, or of standard input for None."""
    where = Location(str(path or STDIN_NAME))
    try:
        if path is None:
            data = sys.stdin.buffer.read(limit + 1)
        else:
            with path.open("rb") as file:
                data = file.read(limit + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise Problem(f"cannot read the file: {reason}", "check the path", where) from None
    if len(data) > limit:
        raise Problem(f"the file is over the limit of {limit // 10**6} MB", "split it", where)
    return data


def marked_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark shows, or the zero bytes of unmarked UTF-16."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:200]
    if head[1::2].count(0) > len(head) / 4:
        return "utf-16-le"
    if head[0::2].count(0) > len(head) / 4:
        return "utf-16-be"
    return None


def decode(data: bytes, name: str) -> str:
    """Text with LF line ends, and with plain spaces and minus signs for typeset ones."""
    encoding = marked_encoding(data) or "utf-8"
    try:
        text = data.decode(encoding, _WINDOWS_BYTES if encoding == "utf-8" else "strict")
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise Problem(
            "the file is not text in UTF-8, UTF-16 or Windows-1252",
            "save it as plain UTF-8 text",
            Location(name),
        )
    text = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    return text if text.isascii() else text.translate(_TYPOGRAPHY)


def read_text(path: Path | None, limit: int) -> str:
    """As `decode` gives it. `limit` is in bytes, and None reads standard input."""
    return decode(read_bytes(path, limit), str(path or STDIN_NAME))


def read_netlist(path: Path) -> str:
    """With LF line ends, and nothing else mended: a simulator would not mend it either."""
    data = read_bytes(path, limits.LIBRARY_BYTES)
    return data.decode("utf-8", "replace").replace("\r\n", "\n")
