"""A blueprint at one parameter point, as the tables that the kernels read."""

from functools import cache

import numpy as np

from dynamics.random_models import kernels
from dynamics.random_models.blueprint import factors

ABSENT = -1e6  # the logarithm of an empty state
TRACE = 1e-14  # a state that starts empty is given this share of its scale


@cache
def compiled(expression):
    return compile(expression, "<constant>", "eval")


class System:
    """Masks and vectors run along `names`, which has the complements of shares too."""

    def __init__(self, model, values):
        self.model, self.values, self.names = model, values, list(model.initial)
        self.infected, self.hosts = self.mask(model.infected), self.mask(model.hosts)
        self.counters = self.mask(model.counters)
        shares = self.mask([*model.complements, *model.complements.values()])
        self.scale = np.where(shares, 0, np.log(values["K"]))
        self.initial = np.array([self.number(text) for text in model.initial.values()], float)
        self.totals = [self.mask(members) for members in model.totals]
        self.columns = [*self.names, *model.sums, "calm"]
        self.terms = np.array([self.term_row(term) for term in model.terms])
        self.sums = np.array([*map(self.sum_row, model.sums.values()), self.switch_row()])
        self.slow = min(values[name] for name in ("mu", "w", "fade", "g") if name in values)

    def mask(self, states):
        return np.array([name in states for name in self.names])

    def number(self, expression):
        return eval(compiled(expression), {}, self.values)

    def split(self, product):
        """The logarithm of a product's constant, and its power of each column."""
        constant, powers = 0.0, np.zeros(len(self.columns))
        for name, power in factors(product):
            if name in self.columns:
                powers[self.columns.index(name)] += power
            else:
                constant += power * np.log(self.number(name))
        return constant, powers

    def term_row(self, term):
        constant, powers = self.split(term.rate)
        return [*(self.names.index(side) if side else -1 for side in term[:2]), constant, *powers]

    def sum_row(self, products):
        row = np.r_[0, np.full(1 + len(self.names), -np.inf)]
        for constant, powers in map(self.split, products):
            row[2 + powers.argmax() if powers.any() else 1] = constant
        return row

    def switch_row(self):
        steep, level = self.values.get("steep", 0), self.values.get("Ic", 1)
        return np.r_[1, -steep, self.mask(["I"]) * steep / level]

    def logs(self, y):
        return np.log(np.maximum(y, TRACE * np.exp(self.scale)))

    def active(self, present):
        """Which terms flow while only these states hold anything."""
        z = np.where(present, self.scale - 30, ABSENT)
        powers = np.maximum(self.terms[:, 3:], 0)
        return powers @ kernels.log_factors(z, self.sums) > ABSENT / 2

    def jacobian(self, z, chosen=slice(None)):
        """The Jacobian of the chosen terms, in states divided by their scale."""
        terms = np.ascontiguousarray(self.terms[chosen])
        rates = kernels.log_rates(z, terms, self.sums)
        slopes = kernels.elasticities(z, terms, self.sums)
        slopes *= np.exp(np.minimum(rates[:, None] - z + self.scale, 600))
        states = np.arange(len(z))[:, None]
        signs = 1.0 * (terms[:, 1] == states) - (terms[:, 0] == states)
        return signs @ slopes / np.exp(self.scale)[:, None]
