"""Parses YAML 1.2 into plain data, with the line of every key.

ruamel only composes the nodes, and they are converted here. So no tag is ever acted on, and a date
or a word such as `no` stays text.
"""

import re
import warnings
from dataclasses import dataclass, field
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.nodes import CollectionNode, MappingNode, Node, ScalarNode, SequenceNode

from episweep.collector import collector_paused
from episweep.text.dates import MONTH_NAME
from episweep.text.syntax import fold

KeyPath = tuple[str | int, ...]

MAX_VALUES = 500_000
MAX_DEPTH = 30

_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_INTEGER = re.compile(r"[-+]?[0-9]{1,18}")
_DECIMAL = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,2})?")
_NUMBER = r"-?[0-9][0-9.]*(?:[eE][-+]?[0-9]+)?"
#: Many numbers on one line of a list in brackets, as in the row of a matrix.
_NUMBERS = re.compile(rf"(?<=[\[ ]){_NUMBER}(?:, ?{_NUMBER}){{5,}}(?=[,\]])")
_STAND_IN = "\ue000"
_SPLIT_DATE = re.compile(rf"(?i)(.* )?{MONTH_NAME}\.? \d\d?(st|nd|rd|th)?, \d{{4}}( .*)?")
_FIXES = {
    "mapping values are not allowed": "Check the indentation, and the space after each ':' on "
    "the line above. Put text that holds ': ' in quotes.",
    "could not find expected ':'": "Write 'name: value', with a space after the colon.",
    "expected ',' or": "Close the bracket, or add the missing comma.",
    "alias": "Put a value that starts with '*' in quotes, or end the line above with the '*'.",
    "another document": "Keep one model or study in a file.",
}


class YamlError(Exception):
    """Text that cannot be read as YAML."""

    def __init__(self, line: int | None, cause: str, fix: str | None = None) -> None:
        super().__init__(line, cause, fix)
        self.line = line
        self.cause = cause
        self.fix = fix


@dataclass
class Tree:
    """The data of a YAML text, with the line of every key."""

    data: Any = None
    lines: dict[KeyPath, int] = field(default_factory=dict)
    #: Keys given twice: the path, and the line of the second.
    repeated: list[tuple[KeyPath, int]] = field(default_factory=list)


def parse_yaml(text: str) -> Tree:
    """Returns the data and the line numbers of a YAML text, or raises a YamlError.

    Tabs, which YAML forbids, are accepted if the data is the same at every usual width.
    """
    # A word processor turns a list's hyphens into dashes. Only the tabs that indent can matter.
    text = re.sub(r"(?m)^([ \t]*)[−–](?= )", r"\1-", text)
    text = re.sub(r"(?m)(?<=\S)[ \t]*\t|^[ \t]+$", " ", text)
    if "\t" not in text:
        return _parse(text)
    trees, errors = [], []
    for width in (2, 4, 8):
        try:
            trees.append(_parse(text.expandtabs(width)))
        except YamlError as error:
            errors.append(error)
    if not trees:
        raise errors[0]
    if any(tree.data != trees[0].data for tree in trees):
        line = text.count("\n", 0, text.index("\t")) + 1
        raise YamlError(line, "the nesting depends on the width of a tab", "Indent with spaces.")
    return trees[0]


@collector_paused()
def _parse(text: str) -> Tree:
    try:
        root = _composed_quickly(text) or _composed(text)
    except MarkedYAMLError as error:
        raise _explained(error) from None
    except (YAMLError, RecursionError, AssertionError) as error:
        cause = f"this is not valid YAML: {str(error).splitlines()[0]}"
        raise YamlError(None, cause) from None
    tree = Tree()
    tree.data = None if root is None else _convert(root, (), tree)
    return tree


def _composed(text: str) -> Any:
    loader = YAML(typ="safe", pure=True)
    loader.max_depth = MAX_DEPTH
    with warnings.catch_warnings(action="ignore"):
        return loader.compose(text)


def _composed_quickly(text: str) -> Any:
    """Composes a text with one stand-in for each run of numbers, as ruamel is slow for each value.

    Returns None unless every stand-in turns out to be an item of a list in brackets.
    """
    runs: dict[str, str] = {}

    def stand_in(numbers: re.Match[str]) -> str:
        name = f"{_STAND_IN}{len(runs)}"
        runs[name] = numbers[0]
        return name

    shortened = _NUMBERS.sub(stand_in, text)
    if not runs or _STAND_IN in text:
        return None
    try:
        root = _composed(shortened)
    except (YAMLError, RecursionError, AssertionError):
        return None
    waiting, seen = [root], set()
    while waiting:
        node = waiting.pop()
        if isinstance(node, CollectionNode) and id(node) not in seen:
            seen.add(id(node))
            if isinstance(node, MappingNode):
                waiting += (part for pair in node.value for part in pair)
            else:
                waiting += node.value
            if isinstance(node, SequenceNode) and node.flow_style:
                node.value = [x for item in node.value for x in _put_back(item, runs)]
    return None if runs else root


def _put_back(item: Any, runs: dict[str, str]) -> list[Node]:
    """Returns the numbers that an item stands for, which it takes out of `runs`; or the item."""
    is_bare = isinstance(item, ScalarNode) and not item.style and not item.anchor
    if not (is_bare and item.value in runs):
        return [item]
    numbers = runs.pop(item.value).split(",")
    return [ScalarNode(item.ctag, number.strip(), item.start_mark) for number in numbers]


def _explained(error: MarkedYAMLError) -> YamlError:
    """Turns ruamel's error into ours, at the line where the mistake most likely is."""
    cause = str(error.problem)
    if "depth" in cause:
        return YamlError(None, f"the file is nested deeper than the limit of {MAX_DEPTH}")
    # What was left open is noticed only on a later line.
    left_open = re.search("flow|simple key|quoted", error.context or "")
    mark = (error.context_mark if left_open else None) or error.problem_mark
    fixes = (fix for symptom, fix in _FIXES.items() if symptom in cause)
    fix = next(fixes, "Check the indentation, quotes and brackets here and on the line above.")
    return YamlError(mark.line + 1, f"this is not valid YAML: {cause}", fix)


def _convert(node: Any, path: KeyPath, tree: Tree) -> Any:
    """Turns a node into plain data, and notes its lines in `tree`."""
    line = node.start_mark.line + 1
    tree.lines.setdefault(path, line)
    if len(tree.lines) > MAX_VALUES or len(path) > MAX_DEPTH:
        limits = f"{MAX_VALUES} values or {MAX_DEPTH} levels"
        raise YamlError(line, f"with its aliases written out, the file is over {limits}")
    if not re.fullmatch(r"tag:yaml.org,2002:\w+", str(node.tag)):
        raise YamlError(line, f"the YAML tag '{node.tag}' is not supported", "Remove it.")
    if isinstance(node, ScalarNode):
        value = node.value if node.style else _scalar(node.value)
        # Under `rows`, 010 and 1.10 are codes, which their zeros tell apart.
        is_code = "rows" in path[1:-1] and type(value) in (int, float)
        return node.value if is_code and str(value) != node.value else value
    if isinstance(node, MappingNode):
        return _mapping(node, path, tree)
    # A list's items are rejoined as pairs in which each is its own key.
    items = [item for _, item in _rejoined([(item, item) for item in node.value], node)]
    return [_convert(item, (*path, index), tree) for index, item in enumerate(items)]


def _scalar(text: str) -> Any:
    """Reads an unquoted value as None, a truth value, a number, or else text."""
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if _INTEGER.fullmatch(text):
        return int(text)
    if _DECIMAL.fullmatch(text) and len(text) < 100:
        return float(text)
    quoted = re.fullmatch("[“„‘]([^“”‘’]*)[”“’]", text)
    return quoted[1] if quoted else text


def _mapping(node: MappingNode, path: KeyPath, tree: Tree) -> dict[str, Any]:
    """Converts a mapping. A repeated key is noted and skipped, and `<<` merges others in."""
    result: dict[str, Any] = {}
    merged: dict[str, Any] = {}
    spellings: dict[str, str] = {}
    for key, value in _rejoined(node.value, node):
        line = key.start_mark.line + 1
        if not isinstance(key, ScalarNode):
            raise YamlError(line, "a key must be a name, not a list or a mapping")
        name = key.value.strip()
        if fold(name) in spellings:
            tree.repeated.append(((*path, spellings[fold(name)]), line))
            continue
        spellings[fold(name)] = name
        tree.lines[*path, name] = line
        item = _convert(value, (*path, name), tree)
        parts = item if isinstance(item, list) else [item]
        if name == "<<" and all(isinstance(part, dict) for part in parts):
            merged = {key: value for part in reversed(parts) for key, value in part.items()}
        else:
            result[name] = item
    return merged | result


def _rejoined(pairs: list[tuple[Node, Node]], parent: CollectionNode) -> list[tuple[Node, Node]]:
    """Undoes YAML's split of `{a: min(x, y)}` or `[March 31, 2020]` at the comma.

    What follows the comma has become a key without a value, or a further item. It is joined to the
    value before it if that has a bracket open, or if the two make a date.
    """
    joined: list[tuple[Node, Node]] = []
    for key, value in pairs:
        last = joined[-1][1] if joined and parent.flow_style else None
        is_open = last and last.value.count("(") > last.value.count(")")
        is_piece = isinstance(key, ScalarNode) and (key is value or value.value == "")
        if isinstance(last, ScalarNode) and is_piece and not last.style:
            text = f"{last.value}, {key.value}"
            if is_open or _SPLIT_DATE.fullmatch(text):
                joined[-1] = (joined[-1][0], ScalarNode(last.tag, text, last.start_mark))
                continue
        joined.append((key, value))
    return joined
