"""A model as a list of positive terms, with what is known of it by construction."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np


class Term(NamedTuple):
    """A flow. An empty side is the outside, and `rate` is a product such as `b*S*I/N`."""

    source: str
    target: str
    rate: str


@dataclass
class Blueprint:
    """A model and a batch of its parameter points.

    A factor of a rate is a state, one of `sums`, the switch `calm`, or a constant: a parameter
    or a bracket of parameters that holds neither `*` nor `/`.
    """

    initial: dict = field(default_factory=dict)  # state: expression in parameters
    values: dict = field(default_factory=dict)  # parameter: (point,); K is the population's scale
    terms: list = field(default_factory=list)
    sums: dict = field(default_factory=dict)  # name: products, each with at most one state
    infected: list = field(default_factory=list)
    hosts: list = field(default_factory=list)
    susceptible: dict = field(default_factory=dict)  # infected state: where its members came from
    strains: dict = field(default_factory=dict)  # first state: all its states
    species: dict = field(default_factory=dict)  # likewise, of whatever breeds
    totals: list = field(default_factory=list)  # lists of states whose sum is constant
    complements: dict = field(default_factory=dict)  # a state written as 1 - x: the share x
    counters: list = field(default_factory=list)
    parts: set = field(default_factory=set)

    @property
    def states(self):
        """The states that a model file declares."""
        return [state for state in self.initial if state not in self.complements]

    def flow(self, source, target, *rates):
        self.terms += [Term(source, target, rate) for rate in rates]

    def infects(self, term):
        """Whether a term is a new infection."""
        return term.target in self.infected and term.source not in ("", *self.infected)

    def point(self, index):
        return {name: float(np.asarray(value)[index]) for name, value in self.values.items()}


def factors(product):
    """The factors of `a*b/c`, each with its power."""
    found = re.findall(r"([*/])([^*/]+)", "*" + product)
    return [(name, 1 if sign == "*" else -1) for sign, name in found]
