"""Parses one value of a model file into a syntax tree."""

from episweep.model.axes import Axes
from episweep.model.written import WrittenExpression
from episweep.text.syntax import ExpressionError, Node, parse
from episweep.text.yaml_tree import KeyPath


def parse_expression(source: object, path: KeyPath, axes: Axes) -> WrittenExpression:
    """Parse the value at `path`, in a model with these axes. A mistake is kept, and not raised."""
    try:
        return WrittenExpression(path, source, _tree(source, axes))
    except ExpressionError as error:
        return WrittenExpression(path, source, error)


def _tree(source: object, axes: Axes) -> Node:
    if source is None:
        raise ExpressionError("the value is missing", "Write 'name: value'.")
    if isinstance(source, dict):
        raise ExpressionError("expected a number or an expression, not 'name: value' entries")
    if isinstance(source, bool):
        return parse(str(source).lower())
    if not isinstance(source, list):
        return parse(str(source))
    if not axes:
        fix = "Give one value, and sweep it under 'vary' in a study; or declare 'groups'."
        raise ExpressionError("a list of values needs a model with groups", fix)
    [axis] = axes
    if len(source) != len(axis):
        raise ExpressionError(f"there are {len(axis)} groups, but {len(source)} values")
    return Node("list", axis.name, tuple(_tree(item, axes) for item in source))
