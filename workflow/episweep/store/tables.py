"""Writes and reads CSV files that R and pandas take as they are, and that no spreadsheet runs.

A table may have a column for each varied parameter, and a parameter may have any name. The
parameter keeps its name, and a column of ours that would share it gets a trailing `_`.
"""

from collections.abc import Collection
from pathlib import Path

import pandas as pd

from episweep.store.atomic import replacing

_FORMULA_STARTS = ("=", "+", "-", "@")
#: The columns that hold what a user wrote. Any text may stand there, the empty one too.
_WRITTEN = ("variant", "baseline", "outcome", "parameter", "source", "when", "then")
#: The columns of the recheck, which hold labels and numbers alike.
_RECHECKED = ("stored", "alone", "scipy", "verdict")
#: The other columns of text. An empty cell there is a missing value.
_OPTIONAL = ("partner", "kind", "criticality", "note", "counterexample", "found")


def name_beside(name: str, taken: Collection[str]) -> str:
    """What a column or a variable of ours is called in a file that has the names `taken`."""
    while name in taken:
        name += "_"
    return name


def write_csv(frame: pd.DataFrame, path: Path | str) -> None:
    """Writes the columns, without the index. A missing value is an empty cell."""
    safe = frame.rename(columns=_as_text)
    for name in safe.select_dtypes(exclude=["number", "bool"]):
        safe[name] = safe[name].map(_as_text)
    with replacing(path) as aside:
        safe.to_csv(aside, index=False, encoding="utf-8", lineterminator="\n")


def read_csv(path: Path | str, parameters: Collection[str] = ()) -> pd.DataFrame:
    """Reads one of a study's tables back. Names such as NA, None, True and 007 stay as they are.

    Args:
        path: A file that `write_csv` wrote.
        parameters: The parameters that have a column of their own, which holds numbers even if it
            is headed like a column of text.
    """
    texts = [name_beside(name, parameters) for name in (*_WRITTEN, *_RECHECKED)]
    optional = [name_beside(name, parameters) for name in _OPTIONAL]
    return read_columns(path, texts, optional)


def read_columns(
    path: Path | str,
    texts: Collection[str],
    optional_texts: Collection[str] = (),
) -> pd.DataFrame:
    """Reads a file of `write_csv`, in which the given columns hold text and the others numbers.

    An empty cell is the empty text among `texts`, and a missing value anywhere else.
    """
    all_texts = [*texts, *optional_texts]
    frame = pd.read_csv(
        path,
        dtype=dict.fromkeys(all_texts, str),
        keep_default_na=False,
        na_values=[""],
        encoding="utf-8-sig",
    )
    for name in frame.columns.intersection(all_texts):
        # Takes off the apostrophe that `_as_text` added.
        cells = frame[name].str.replace(r"^'(?=\s*[-=+@])", "", regex=True)
        frame[name] = cells if name in optional_texts else cells.fillna("")
    return frame


def _as_text(cell: object) -> object:
    """Puts an apostrophe before text that a spreadsheet would read as a formula."""
    if not isinstance(cell, str):
        return cell
    # A bare carriage return is written unquoted, and would start a new row.
    text = cell.replace("\r\n", "\n").replace("\r", "\n")
    return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) else text
