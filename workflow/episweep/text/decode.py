"""Bytes to text, however an editor or a spreadsheet saved them."""

import codecs
import re
from pathlib import Path

from episweep.errors import InputError, Problem, did_you_mean

MEGABYTE = 1_000_000

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u2060\u00ad\x1a]")
_WIDE_SPACE = re.compile("[\u00a0\u2000-\u200a\u202f\u3000]")
_CONTROL = re.compile("[\x00-\x08\x0e-\x1f]")


def read_text(
    path: Path, max_bytes: int = 2 * MEGABYTE, warnings: list[Problem] | None = None
) -> str:
    """The file's text with plain spaces and line ends. A guessed code page adds to `warnings`."""
    raw = _read_bytes(Path(path), max_bytes)
    encoding = _marked_encoding(raw)
    try:
        text = raw.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        text = raw.decode("cp1252", errors="replace")
        line = raw.count(b"\n", 0, error.start) + 1
        fix = "Save it as UTF-8."
        if encoding or _is_mostly_utf8(raw):
            cause = f"a byte here is not valid {encoding or 'utf-8'}, unlike the rest of the file"
            raise InputError(Problem(cause, str(path), line, fix=fix)) from None
        if warnings is not None:
            cause = "this is not UTF-8, so it was read as Windows-1252"
            warnings.append(Problem(cause, str(path), line, text.split("\n")[line - 1], fix))
    del raw
    text = (
        text.replace("\x1a", "")
        if text.isascii()
        else _WIDE_SPACE.sub(" ", _INVISIBLE.sub("", text))
    )
    if _CONTROL.search(text):
        fix = "Save it as plain text; from a spreadsheet, as CSV or .xlsx."
        raise InputError(Problem("this is not a text file", str(path), fix=fix))
    return re.sub("\r+\n|\r", "\n", text) if "\r" in text else text


def _read_bytes(path: Path, max_bytes: int) -> bytes:
    try:
        with path.open("rb") as file:
            raw = file.read(max_bytes + 1)
    except FileNotFoundError:
        hint = did_you_mean(path.name, (other.name for other in path.parent.glob("*")))
        raise InputError(Problem("there is no such file", str(path), fix=hint)) from None
    except OSError as error:
        raise InputError(Problem(f"cannot be read: {error.strerror}", str(path))) from None
    if len(raw) > max_bytes:
        cause = f"the file is larger than the limit of {max_bytes // MEGABYTE} MB"
        raise InputError(Problem(cause, str(path)))
    return raw


def _is_mostly_utf8(raw: bytes) -> bool:
    """A legacy code page hardly ever makes valid UTF-8 by chance."""
    text = raw.decode(errors="replace")
    return len(text) - len(text.encode("ascii", "ignore")) >= 2 * text.count("\ufffd")


def _marked_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    # Without a mark, mostly Latin text in UTF-16 shows by a zero in every other byte.
    start = raw[:200]
    for offset, encoding in enumerate(("utf-16-be", "utf-16-le")):
        if 4 * start[offset::2].count(0) > len(start):
            return encoding
    declared = re.match(rb"\s*<\?xml[^>]*encoding=[\"']([\w-]+)", start)
    try:
        return codecs.lookup(declared[1].decode()).name if declared else None
    except LookupError:
        return None
