"""Parses the arrow of a flow, such as `S -> I` or `S + I -> 2 I`.

Each side is a sum of states, and a state may have a coefficient before it: a number, a name, a
product or quotient of those, or any expression in brackets.
"""

import re

from episweep.model.written import Participant, Scheme, WrittenExpression
from episweep.text.syntax import NAME, ExpressionError, parse, plain_signs
from episweep.text.yaml_tree import KeyPath

_ARROW = re.compile(r"(?P<reversible><-+>|<=>|[↔⟷⇌⇄])|-+>|=>|[→⟶]")
#: The name at the end of a term is its state. A number may touch it, as in `2I`.
_TERM = re.compile(rf"(?P<coefficient>[\d.]*|.*[\s*)])(?P<state>{NAME.pattern})", re.DOTALL)
#: In `2E+3V`, the `+` could part two states or belong to the number 2E+3.
_AMBIGUOUS_PLUS = re.compile(r"(?<![\w.])[\d.]+[eE]\+\d+")
_FORMS = "Write 'S -> I', '-> S' or 'I ->'; or with several states, 'S + I -> 2 I'."


def parse_arrow(arrow: str, path: KeyPath) -> Scheme | ExpressionError:
    """Parse the key of the flow at `path`. A mistake is returned, and not raised."""
    try:
        return _scheme(arrow, path)
    except ExpressionError as error:
        return error


def _scheme(arrow: str, path: KeyPath) -> Scheme:
    text = plain_signs(arrow)
    signs = list(_ARROW.finditer(text))
    if len(signs) != 1 or signs[0][0] == text.strip():
        raise ExpressionError(f"'{arrow}' is not a flow", _FORMS)
    [sign] = signs
    return Scheme(
        reactants=_side(text[: sign.start()].strip(), path),
        products=_side(text[sign.end() :].strip(), path),
        is_reversible=sign["reversible"] is not None,
    )


def _side(side: str, path: KeyPath) -> tuple[Participant, ...]:
    if not side:
        return ()
    if side in ("0", "∅", "Ø"):
        raise ExpressionError(
            f"'{side}' is not a state", "Leave that side empty: '-> S' or 'I ->'."
        )
    terms = _split_at_plus(side)
    if not all(terms):
        raise ExpressionError(f"a state is missing beside a '+' in '{side}'", _FORMS)
    return tuple(_participant(term, path) for term in terms)


def _split_at_plus(side: str) -> list[str]:
    """Split at each `+` that stands outside brackets."""
    bare = _blank_brackets(side)
    if match := _AMBIGUOUS_PLUS.search(bare):
        fix = "Put spaces round a '+' between states, and write a number as 1e3."
        raise ExpressionError(f"'{match[0]}' could be a number or a sum", fix)
    return [
        side[term.start() : term.end()].strip() for term in re.finditer(r"(?:^|(?<=\+))[^+]*", bare)
    ]


def _blank_brackets(text: str) -> str:
    """Return text of the same length, with spaces for all that stands in brackets."""
    depth = 0
    characters = []
    for character in text:
        if character == ")":
            depth -= 1
        characters.append(" " if depth > 0 else character)
        if character == "(":
            depth += 1
    return "".join(characters)


def _participant(term: str, path: KeyPath) -> Participant:
    match = _TERM.fullmatch(term)
    if match is None:
        if re.fullmatch(r"[^\s*/]+", term):
            return Participant(term)  # Expansion says that it is no state, and suggests one.
        fix = "Put a coefficient before its state, as in '2 I' or '(1 - p) I'."
        raise ExpressionError(f"'{term}' does not end in a state", fix)
    source = match["coefficient"].strip().removesuffix("*").strip()
    if not match["coefficient"]:
        return Participant(match["state"])
    return Participant(match["state"], _coefficient(source, term, path))


def _coefficient(source: str, term: str, path: KeyPath) -> WrittenExpression:
    fix = "Join states with '+'. A coefficient is a number, a name or in brackets: '(1 - p) I'."
    mistake = ExpressionError(f"'{term}' is not a state, or a coefficient and a state", fix)
    try:
        tree = parse(source)
    except ExpressionError:
        raise mistake from None
    # Without brackets, `1 - p I` would read as if p alone belonged to I.
    if re.search(r"(?<![\d.][eE])-", _blank_brackets(source)):
        raise mistake
    return WrittenExpression(path, source, tree)
