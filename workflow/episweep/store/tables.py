"""CSV files that R and pandas read as they are, and whose text no spreadsheet runs."""

from collections.abc import Collection
from pathlib import Path

import pandas as pd

from episweep.store.atomic import replacing

_FORMULA_STARTS = ("=", "+", "-", "@")
#: The columns that hold what a user wrote. Any text may stand there, the empty one too.
_WRITTEN = ("variant", "baseline", "outcome", "parameter", "source", "when", "then")
#: Those of the recheck, which hold labels and numbers alike.
_VALUES = ("stored", "alone", "scipy", "verdict")
#: The other columns of text. An empty cell there is a missing value.
_OPTIONAL = ("partner", "kind", "criticality", "note", "counterexample", "found")


def write_csv(frame: pd.DataFrame, path: Path | str) -> None:
    """Writes the columns, without the index. A missing value is an empty cell."""
    safe = frame.rename(columns=_as_text)
    for name in safe.select_dtypes(exclude=["number", "bool"]):
        safe[name] = safe[name].map(_as_text)
    with replacing(path) as aside:
        safe.to_csv(aside, index=False, encoding="utf-8", lineterminator="\n")


def read_csv(path: Path | str, parameters: Collection[str] = ()) -> pd.DataFrame:
    """Reads a file of `write_csv` back. Names such as NA, None, True and 007 stay as they are.

    Args:
        path: One of a study's tables.
        parameters: Those that have a column of their own, which holds numbers even if it is headed
            like a column of text.
    """
    # Beside a parameter of its name, a column of text has a trailing `_`.
    texts = [name + "_" * (name in parameters) for name in (*_WRITTEN, *_VALUES, *_OPTIONAL)]
    frame = pd.read_csv(
        path,
        dtype=dict.fromkeys(texts, str),
        keep_default_na=False,
        na_values=[""],
        encoding="utf-8-sig",
    )
    for name in frame.columns.intersection(texts):
        # The apostrophe that keeps a spreadsheet from reading text as a formula.
        cells = frame[name].str.replace(r"^'(?=\s*[-=+@])", "", regex=True)
        frame[name] = cells if name.removesuffix("_") in _OPTIONAL else cells.fillna("")
    return frame


def _as_text(cell: object) -> object:
    if not isinstance(cell, str):
        return cell
    # A bare carriage return is written unquoted, and would start a new row.
    text = cell.replace("\r\n", "\n").replace("\r", "\n")
    return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) else text
