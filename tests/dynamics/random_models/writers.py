"""One model as a model file, in forms that must not change its outcomes."""

import re
from typing import NamedTuple

import numpy as np
import sympy
import yaml

NAME = re.compile(r"\b[A-Za-z]\w*")
SWITCHES = {
    "logistic": "1/(1 + exp(steep*(I/Ic - 1)))",
    "tanh": "(1 - tanh(steep*(I/Ic - 1)/2))/2",
}


class Style(NamedTuple):
    equations: bool = False
    rates: str = "plain"  # or factored, or expanded
    order: int = 0  # the seed of a shuffle of the states; 0 leaves them
    switch: str = "logistic"
    copy: bool = False  # adds an unconnected copy, which `observe` leaves out


def styles(seed):
    """Three styles, which between them take every form but the copy."""
    random = np.random.default_rng([seed, 2])
    rates = random.permutation(["plain", "factored", "expanded"])
    equations, switches = random.permutation(2), random.permutation(list(SWITCHES))
    return [
        Style(bool(equations[k % 2]), str(rates[k]), k * (seed + 1), str(switches[k % 2]))
        for k in range(3)
    ]


def write(model, style):
    """The text of the model file. Its defaults are the first point."""
    document = {"states": {state: model.initial[state] for state in ordered(model, style.order)}}
    if "switch" in model.parts:
        document["definitions"] = {"calm": SWITCHES[style.switch]}
    document |= equations(model, style) if style.equations else flows(model, style)
    document["infected"] = [state for state in document["states"] if state in model.infected]
    if style.copy:
        document = doubled(document)
    document |= {"observe": " + ".join(model.infected), "parameters": model.point(0)}
    return yaml.safe_dump(document, sort_keys=False, width=10_000)


def ordered(model, seed):
    """The states shuffled, except that no two strains or species come to start with one state."""
    states = model.states
    if not seed:
        return states
    states = [str(state) for state in np.random.default_rng(seed).permutation(states)]
    for head, members in model.species.items():
        first, own = min(states.index(state) for state in members), states.index(head)
        states[first], states[own] = states[own], states[first]
    return sorted(states, key=lambda state: state == "I12")


def spelt_out(model, rate):
    """A rate in states and parameters."""
    meanings = {name: f"({' + '.join(products)})" for name, products in model.sums.items()}
    meanings |= {name: f"(1 - {share})" for name, share in model.complements.items()}
    if "proportions" in model.parts:
        meanings["N"] = "1"
    while (longer := NAME.sub(lambda word: meanings.get(word[0], word[0]), rate)) != rate:
        rate = longer
    return rate


def summed(model, style, gains, losses=()):
    text = " - ".join([" + ".join(gains) or "0", *losses])
    text = spelt_out(model, text.removeprefix("0 ") if losses else text)
    if style.rates == "plain":
        return text
    expression = sympy.parse_expr(text, {name: sympy.Symbol(name) for name in NAME.findall(text)})
    return str((sympy.expand if style.rates == "expanded" else sympy.factor_terms)(expression))


def flows(model, style):
    grouped = {}
    for term in model.terms:
        sides = ["" if side in model.complements else side for side in term[:2]]
        grouped.setdefault(" -> ".join(sides).strip(), []).append(term.rate)
    return {"flows": [{arrow: summed(model, style, rates)} for arrow, rates in grouped.items()]}


def equations(model, style):
    derivatives, infections = {}, {}
    for state in ordered(model, style.order):
        gains = [term for term in model.terms if term.target == state]
        losses = [term.rate for term in model.terms if term.source == state]
        derivatives[state] = summed(model, style, [term.rate for term in gains], losses)
        if new := [term.rate for term in gains if model.infects(term)]:
            infections[state] = summed(model, style, new)
    return {"equations": derivatives, "new_infections": infections}


def doubled(document):
    """The document with a second set of states, which shares only the parameters."""
    own = {*document["states"], *document.get("definitions", ())}
    text = yaml.safe_dump(document, sort_keys=False)
    copy = yaml.safe_load(NAME.sub(lambda word: word[0] + "_copy" * (word[0] in own), text))
    return {
        key: value + copy[key] if isinstance(value, list) else value | copy[key]
        for key, value in document.items()
    }
