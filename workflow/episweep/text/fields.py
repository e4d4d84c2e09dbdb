"""Defines the base classes and the field types of the pydantic classes that describe files."""

import math
import operator
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, WithJsonSchema, model_validator

from episweep.text.date_spellings import Likeness, spellings_in
from episweep.text.syntax import ExpressionError, Node, parse

_SIGNS: dict[str, Callable[[float, float], float]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": math.pow,
}
_FUNCTIONS: dict[str, Callable[..., float]] = {"exp": math.exp, "log": math.log, "sqrt": math.sqrt}


class Section(BaseModel):
    """A mapping in a file: a key that is not known is a mistake."""

    model_config = ConfigDict(
        extra="forbid", coerce_numbers_to_str=True, use_attribute_docstrings=True, defer_build=True
    )

    @model_validator(mode="before")
    @classmethod
    def _leave_out_empty_keys(cls, data: Any) -> Any:
        """Treats a known key with nothing after it as absent, so that it takes its default."""
        if not isinstance(data, dict):
            return data
        return {key: x for key, x in data.items() if x is not None or key not in cls.model_fields}


def to_number(value: Any) -> float:
    """Reads a finite float from a number or from arithmetic such as `1/14`.

    Anything else raises an ExpressionError. So does a date, although 2020-03-31 could be
    calculated.
    """
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        raise ExpressionError("expected a number")
    if isinstance(value, str):
        for spelling in spellings_in(value):
            if spelling.likeness is Likeness.CERTAIN:
                raise ExpressionError(f"expected a number, not the date '{spelling.text}'")
    try:
        number = calculated(parse(value)) if isinstance(value, str) else float(value)
    except ExpressionError:  # It is a ValueError too, and has its own message.
        raise
    except (ArithmeticError, ValueError):
        number = math.nan
    if not math.isfinite(number):
        raise ExpressionError(f"'{value}' is not a finite number")
    return number


def calculated(node: Node) -> float:
    """Evaluates the tree of some arithmetic on numbers, in which the only name is pi."""
    if node.kind == "number":
        return float(node.text)
    if node.kind == "name" and node.text in ("pi", "π"):
        return math.pi
    if node.kind == "prefix" and node.text in _SIGNS:
        return _SIGNS[node.text](0.0, calculated(node.arguments[0]))
    if node.kind == "call" and node.text in _FUNCTIONS and len(node.arguments) == 1:
        return _FUNCTIONS[node.text](calculated(node.arguments[0]))
    if node.kind == "chain" and node.signs[0] in _SIGNS:
        result = calculated(node.arguments[0])
        for sign, argument in zip(node.signs, node.arguments[1:], strict=True):
            result = _SIGNS[sign](result, calculated(argument))
        return result
    cause = f"expected a number, not '{node.text or node.signs[0]}'"
    raise ExpressionError(cause, "Arithmetic on numbers works too, such as 1/14 or 1e-5.")


NUMBER_OR_TEXT = WithJsonSchema({"type": ["number", "string"]})

#: A finite float, also when written as `1/14` or with a pasted minus sign.
Number = Annotated[float, BeforeValidator(to_number), NUMBER_OR_TEXT]


def _truth_as_number(value: Any) -> Any:
    return float(value) if isinstance(value, bool) else to_number(value)


#: A `Number`, or `true` or `false` for 1 or 0.
NumberOrTruth = Annotated[
    float,
    BeforeValidator(_truth_as_number),
    WithJsonSchema({"type": ["number", "string", "boolean"]}),
]


class Record(BaseModel):
    """Typed data that one job writes as JSON and another reads."""

    model_config = ConfigDict(frozen=True, ser_json_inf_nan="constants", defer_build=True)

    @classmethod
    def read(cls, path: Path | str) -> Self:
        """Reads the record from a JSON file."""
        return cls.model_validate_json(Path(path).read_bytes())
