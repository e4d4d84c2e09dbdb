"""Shows a model, and a study's results, as fragments of HTML in a notebook."""

from base64 import b64encode
from collections.abc import Mapping, Sequence
from html import escape
from pathlib import Path

import sympy

from episweep.model.printing.text import in_model_order
from episweep.model.symbolic import Model, Note
from episweep.report.html.equations import equations
from episweep.report.html.section import pictures
from episweep.report.names import plural
from episweep.report.stored import StoredStudy
from episweep.report.text.recheck import disagreements
from episweep.report.text.summary import cautions, results

MOST_ROWS = 40
_LEFT = 'style="text-align:left"'


def _table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """Return a table of cells that are markup. Columns with nothing in them are left out."""
    if not rows:
        return ""
    kept = [k for k in range(len(header)) if any(row[k] for row in rows)]
    lines = ["".join(f"<th {_LEFT}>{header[k]}</th>" for k in kept)]
    lines += ["".join(f"<td {_LEFT}>{row[k]}</td>" for k in kept) for row in rows[:MOST_ROWS]]
    if len(rows) > MOST_ROWS:
        lines.append(f"<td>and {len(rows) - MOST_ROWS} more</td>")
    return f"<table>{''.join(f'<tr>{line}</tr>' for line in lines)}</table>"


def _named(model: Model, title: str, values: Mapping[str, sympy.Expr | None]) -> str:
    """Return a table of names, with their values, units and descriptions."""
    rows = []
    for name, value in values.items():
        note = model.notes.get(name, Note())
        shown = "" if value is None else in_model_order(value, model)
        if model.calendar and name in model.dated and value is not None and value.is_number:
            shown = model.calendar.shown(float(value))
        rows.append(
            [f"<code>{escape(name)}</code>", *map(escape, (shown, note.units, note.description))]
        )
    return _table([title, "Value", "Units", "Meaning"], rows)


def model_html(model: Model) -> str:
    """Return a model's equations, and tables of its states, parameters and outputs."""
    sides = equations(model) if model.states else []
    rows = "".join(f"<tr><td>{left}</td><td {_LEFT}>{right}</td></tr>" for left, right in sides)
    infected = f"Infected: {', '.join(model.infected)}." if model.infected else ""
    events = f"It has {plural(len(model.events), 'event')}." if model.events else ""
    about = " ".join(filter(None, [model.description, infected, events]))
    parts = [
        f"<h4>{escape(model.name)}</h4><p>{escape(about)}</p><table>{rows}</table>",
        _named(model, "State at time 0", dict(zip(model.states, model.initial, strict=True))),
        _named(model, "Parameter", model.parameter_rules),
        _named(model, "Output", dict.fromkeys(model.outputs)),
    ]
    return f"<div>{''.join(parts)}</div>"


def results_html(folder: Path) -> str:
    """Return a study's findings and cautions, its first figure, and the figures' names."""
    with StoredStudy(folder) as stored:
        title = f"{stored.study['name']}: {plural(stored.size, 'run')}"
        items = [
            *(f"<b>{escape(x)}</b>" for x in disagreements(stored)),
            *map(escape, results(stored)),
            *(f"<b>Note.</b> {escape(x)}" for x in cautions(stored)),
        ]
    parts = [f"<h4>{escape(title)}</h4><ul>{''.join(f'<li>{item}</li>' for item in items)}</ul>"]
    if figures := pictures(folder / "figures"):
        first = figures[0]
        names = ", ".join(picture.name for picture in figures)
        data = b64encode((folder / "figures" / f"{first.name}.png").read_bytes()).decode()
        source = f'src="data:image/png;base64,{data}" alt="{escape(first.caption)}"'
        parts.append(f'<img {source} width="{first.width}"><p>Figures: {escape(names)}.</p>')
    return f"<div>{''.join(parts)}</div>"
