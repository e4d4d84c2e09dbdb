"""CSV files that R and pandas read as they are, and whose text no spreadsheet runs."""

from pathlib import Path

import pandas as pd

from episweep.store.atomic import replacing

_FORMULA_STARTS = ("=", "+", "-", "@")


def write_csv(frame: pd.DataFrame, path: Path | str) -> None:
    """Writes the columns, without the index. A missing value is an empty cell."""
    safe = frame.rename(columns=_as_text)
    for name in safe.select_dtypes(exclude=["number", "bool"]):
        safe[name] = safe[name].map(_as_text)
    with replacing(path) as aside:
        safe.to_csv(aside, index=False, encoding="utf-8", lineterminator="\n")


def _as_text(cell: object) -> object:
    if not isinstance(cell, str):
        return cell
    # A bare carriage return is written unquoted, and would start a new row.
    text = cell.replace("\r\n", "\n").replace("\r", "\n")
    return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) else text
