"""Writes the values behind a study's maps, which the page loads when one is first pointed at.

They are a script, since a browser lets a page on disk load scripts but not read files.
"""

import json
import zlib
from base64 import b64encode
from pathlib import Path

import numpy as np

from episweep.arrays import Numbers
from episweep.report.figures.panels import View
from episweep.report.names import POINTS_FILE, words
from episweep.report.stored import StoredStudy, labels_of
from episweep.text.calendar import DAYS, Calendar


def write_points(stored: StoredStudy, view: View, names: list[str], into: Path) -> None:
    """Writes points.js: the axes, and the outcomes `names` in every panel."""
    leading = ("regime", "fate", stored.survivors)
    names = sorted(dict.fromkeys(names), key=lambda name: name not in leading)
    axes = [
        {"name": axis.name, "values": axis.values.tolist(), "edges": axis.fractions.tolist()}
        for axis in view.axes
    ]
    outcomes = [
        {
            "name": name,
            "units": stored.units(name),
            "labels": {code: words(text) for code, text in labels_of(stored.data[name]).items()},
        }
        for name in names
    ]
    panels = [
        {"variant": panel.variant, "held": panel.held, "values": [pack(panel[n]) for n in names]}
        for panel in view.panels
    ]
    dated = {name: stored.calendar_of(name) for name in (*stored.dims, *names)}
    calendars = {name: _for_script(calendar) for name, calendar in dated.items() if calendar}
    data = json.dumps(
        {"axes": axes, "outcomes": outcomes, "panels": panels, "calendars": calendars}
    )
    (into / POINTS_FILE).write_text(f"document.currentScript.points = {data};\n", encoding="ascii")


def _for_script(calendar: Calendar) -> dict[str, float]:
    """A calendar's start and unit in milliseconds, as JavaScript counts them."""
    start = int(np.datetime64(calendar.start, "ms").astype(int))
    return {"start": start, "unit": DAYS[calendar.unit] * 86_400_000}


def pack(values: Numbers) -> str:
    """Values of any shape, flattened and compressed, as Base64 text that page.js decodes.

    Each double is rounded to its leading four bytes, which keep six digits. All first bytes come
    first, then all second bytes and so on, which compresses better.
    """
    doubles = np.where(np.isnan(values), np.nan, values).astype(np.float64).ravel()
    rounded = (doubles.view(np.uint64) + np.uint64(2**31)) >> np.uint64(32)
    planes = rounded.astype(">u4").view(np.uint8).reshape(-1, 4).T
    return b64encode(zlib.compress(planes.tobytes(), 1)).decode()
