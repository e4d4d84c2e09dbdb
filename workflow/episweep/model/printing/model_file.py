"""Prints a model's document as a model file, laid out as a person would write it."""

import io
from collections.abc import Mapping
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.comments import CommentedMap, CommentedSeq

from episweep.model.symbolic import NAMING_KEYS

_PARAGRAPHS = (
    ("name", "description", "source", "time_unit", "start"),
    ("groups", "shared", "states"),
    *((key,) for key in ("parameters", "series", "definitions", "flows", "equations", "events")),
    ("infected", "new_infections", "observe", "population", "transmission", "forcing_period"),
    ("domain",),
    ("outputs",),
    ("claims", "geometric"),
)


def model_text(document: Mapping[str, Any]) -> str:
    """Return the YAML text of a model's document, in paragraphs and without empty keys."""
    data = dict(document)
    for section in data.keys() & NAMING_KEYS:
        data[section] = {name: _on_one_line(entry) for name, entry in data[section].items()}
    data["infected"] = _on_one_line(data.get("infected"))
    paragraphs = ({key: data[key] for key in keys if data.get(key)} for keys in _PARAGRAPHS)
    return "\n".join(_yaml(paragraph) for paragraph in paragraphs if paragraph)


def _on_one_line(value: Any) -> Any:
    if isinstance(value, dict | list):
        value = CommentedMap(value) if isinstance(value, dict) else CommentedSeq(value)
        value.fa.set_flow_style()
    return value


def _yaml(data: dict[str, Any]) -> str:
    text = io.StringIO()
    writer = YAML()
    writer.indent(mapping=2, sequence=4, offset=2)
    writer.width = 1_000_000
    writer.dump(data, text)
    return text.getvalue()
