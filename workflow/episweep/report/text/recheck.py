"""Words what came of computing some points again."""

from typing import Any

import pandas as pd

from episweep.report.names import listed, number, plural, words
from episweep.report.stored import StoredStudy

MOST_LISTED = 3


def _table(stored: StoredStudy) -> pd.DataFrame:
    """Reads recheck.csv, with each parameter headed "at NAME" since it may have any name."""
    table = stored.table("recheck.csv")
    if table.empty:
        return table
    rest = [name.removesuffix("_") for name in table.columns[1 + len(stored.varied) :]]
    varied = [f"at {name}" for name in table.columns[1 : 1 + len(stored.varied)]]
    return table.set_axis(["run", *varied, *rest], axis="columns")


def agreement(stored: StoredStudy) -> list[str]:
    """A sentence on how many points were computed again, and how many agreed."""
    table = _table(stored)
    if table.empty:
        return []
    count = table["run"].nunique()
    differing = table.loc[table["verdict"] != "agrees", "run"].nunique()
    by_scipy = table.loc[table["scipy"] != "", "run"].nunique()
    how = "alone and by SciPy" if by_scipy == count else f"alone, {by_scipy} of them by SciPy too"
    return [
        f"Recheck: {count - differing} of {plural(count, 'point')} agreed when computed again, "
        f"{how if by_scipy else 'alone'}."
    ]


def _value(text: str) -> str:
    try:
        return number(float(text), 6)
    except ValueError:
        return words(text)


def _difference(row: dict[Any, Any]) -> str:
    others = []
    if row["alone"] != row["stored"]:
        others.append(f"{_value(row['alone'])} alone")
    if row["scipy"]:
        others.append(f"{_value(row['scipy'])} by SciPy")
    return f"{row['outcome']} is {_value(row['stored'])}, but {listed(others)}"


def disagreements(stored: StoredStudy) -> list[str]:
    """A warning, and a sentence for each of the first points at which a result is in doubt."""
    table = _table(stored)
    if table.empty or (table["verdict"] == "agrees").all():
        return []
    differing = table[table["verdict"] != "agrees"]
    runs = [part.to_dict("records") for _, part in differing.groupby("run")]
    sentences = []
    for rows in runs[:MOST_LISTED]:
        values = (f"{key[3:]} = {x:.12g}" for key, x in rows[0].items() if key.startswith("at "))
        where = ", ".join(values) or "the model's own values"
        where += f" in {rows[0]['variant']}" if "variant" in rows[0] else ""
        more = f"; and {len(rows) - MOST_LISTED} more" if len(rows) > MOST_LISTED else ""
        sentences.append(f"At {where}: {'; '.join(map(_difference, rows[:MOST_LISTED]))}{more}.")
    opening = (
        f"The recheck disagrees at {plural(len(runs), 'point')}, so do not rely on these results. "
        "recheck.csv has every value; please report it with outcomes.nc."
    )
    return [opening, *sentences]
