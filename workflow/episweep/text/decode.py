"""Reads a file as text, however an editor or a spreadsheet has encoded it."""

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
    """Returns a file's text with plain spaces and line ends, and without invisible characters.

    A file that is not Unicode is read as Windows-1252, which adds to `warnings`.
    """
    text = _decoded(_read_bytes(Path(path), max_bytes), str(path), warnings)
    if text.isascii():
        # ASCII has only this one invisible character, and a large table is spared two searches.
        text = text.replace("\x1a", "")
    else:
        text = _WIDE_SPACE.sub(" ", _INVISIBLE.sub("", text))
    if _CONTROL.search(text):
        fix = "Save it as plain text; from a spreadsheet, as CSV or .xlsx."
        raise InputError(Problem("this is not a text file", str(path), fix=fix))
    return re.sub("\r+\n|\r", "\n", text) if "\r" in text else text


def no_such_file(path: Path) -> InputError:
    """Words the error for a missing file, with the name of a similar one beside it."""
    hint = did_you_mean(path.name, (other.name for other in path.parent.glob("*")))
    return InputError(Problem("there is no such file", str(path), fix=hint))


def _decoded(raw: bytes, file: str, warnings: list[Problem] | None) -> str:
    encoding = _marked_encoding(raw)
    try:
        return raw.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
    fix = "Save it as UTF-8."
    if encoding or _is_mostly_utf8(raw):
        cause = f"a byte here is not valid {encoding or 'utf-8'}, unlike the rest of the file"
        raise InputError(Problem(cause, file, line, fix=fix))
    text = raw.decode("cp1252", errors="replace")
    if warnings is not None:
        cause = "this is not UTF-8, so it was read as Windows-1252"
        warnings.append(Problem(cause, file, line, text=text.split("\n")[line - 1], fix=fix))
    return text


def _read_bytes(path: Path, max_bytes: int) -> bytes:
    try:
        with path.open("rb") as file:
            raw = file.read(max_bytes + 1)
    except FileNotFoundError:
        raise no_such_file(path) from None
    except OSError as error:
        raise InputError(Problem(f"cannot be read: {error.strerror}", str(path))) from None
    if len(raw) > max_bytes:
        cause = f"the file is larger than the limit of {max_bytes // MEGABYTE} MB"
        raise InputError(Problem(cause, str(path)))
    return raw


def _is_mostly_utf8(raw: bytes) -> bool:
    """Whether at least half of the characters beyond ASCII are valid UTF-8.

    A legacy code page hardly ever makes that by chance.
    """
    text = raw.decode(errors="replace")
    beyond_ascii = len(text) - len(text.encode("ascii", "ignore"))
    return beyond_ascii >= 2 * text.count("\ufffd")


def _marked_encoding(raw: bytes) -> str | None:
    """Returns the encoding that a file shows: by a byte order mark, by its zeros, or as XML."""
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
