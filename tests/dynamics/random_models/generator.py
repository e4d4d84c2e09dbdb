"""Random models: which parts a seed combines, and the points at which it is tried."""

import numpy as np

from dynamics.random_models import hosts, partners
from dynamics.random_models.blueprint import Blueprint

STRAINS = ["cross_immunity", "superinfection", "coinfection"]
# Seeds take these in turn, so that a short run of seeds has them all. "" is no partner.
PARTNERS = [*STRAINS, "", "immune", "predator", "", "vectors", "virus", "imitation", "patches"]
PARTNERS += ["", "predator"]
# Each demography with its weight, and the partners that make sense beside it.
DEMOGRAPHIES = {
    "constant": (4, PARTNERS),
    "balanced": (1, ["", *STRAINS, "vectors", "imitation"]),
    "closed": (4, ["", *STRAINS, "vectors", "virus", "patches"]),
    "logistic": (3, ["", *STRAINS, "immune", "predator", "virus"]),
    "allee": (2, ["", "superinfection", "predator"]),
    "exponential": (7, [""]),
    "proportions": (3, ["", "superinfection"]),
}
INCIDENCES = ["mass_action", "standard", "saturating", "reinforcing"]
EXTRAS = {
    "latent": 0.3,
    "deaths": 0.5,
    "counter": 0.4,
    "vaccination": 0.25,
    "treatment": 0.2,
    "switch": 0.2,
    "imports": 0.25,
    "sterile": 0.4,
    "holling": 0.65,
    "norms": 0.5,
}
MOST_STATES = 8


def generate(seed, points=20):
    """The model of this seed. Its parts do not depend on the number of points."""
    choices = np.random.default_rng([seed, 0])
    while True:
        model = Blueprint(
            parts=compatible(choose(PARTNERS[seed % len(PARTNERS)], choices), choices)
        )
        draw = drawing(model, np.random.default_rng([seed, 1]), points)
        scaled = choices.random() < 0.5 and "proportions" not in model.parts
        draw("K", *((1e3, 1e7) if scaled else (1, 1)))
        hosts.build(model, draw)
        partners.build(model, draw)
        if len(model.states) <= MOST_STATES:
            return without_unused_parameters(model)


def drawing(model, random, points):
    """A function that gives a parameter log-uniform values, as multiples of `unit`."""

    def draw(name, low, high, unit=1):
        if name not in model.values:
            values = unit * np.exp(random.uniform(np.log(low), np.log(high), points))
            model.values[name] = np.array([float(f"{value:.5g}") for value in values])
        return model.values[name]

    return draw


def choose(partner, random):
    weights = np.array([weight * (partner in allowed) for weight, allowed in DEMOGRAPHIES.values()])
    demography = random.choice(list(DEMOGRAPHIES), p=weights / weights.sum())
    parts = [partner, demography, random.choice(INCIDENCES, p=[0.4, 0.25, 0.15, 0.2])]
    parts.append(random.choice(["no_immunity", "lifelong", "waning"]))
    if demography == "constant" and "patches" not in parts and random.random() < 0.15:
        parts.append("immune")
    parts += [extra for extra, chance in EXTRAS.items() if random.random() < chance]
    return {str(part) for part in parts if part}


def compatible(parts, random):
    """The parts without those that contradict others, or leave an outcome undefined."""

    def replace(old, new):
        if parts & old:
            parts.difference_update(old)
            parts.add(new)

    if parts & {*STRAINS, "patches"}:
        parts -= {"latent", "vaccination", "imports", "switch"}
    if "coinfection" in parts:
        replace({"lifelong", "waning"}, "no_immunity")
    if parts & {"cross_immunity", "imitation"}:
        replace({"no_immunity"}, "lifelong")
    if "exponential" in parts:
        parts -= {"treatment", "switch"}
        replace({"reinforcing"}, "standard")
    if "proportions" in parts:
        parts.add("deaths")
        parts -= {"counter"}
        replace({"standard"}, "mass_action")
    if "virus" in parts:
        replace({"standard"}, "mass_action")
    if "balanced" in parts or ("closed" in parts and random.random() < 0.5):
        parts -= {"deaths"}
    if "closed" in parts and parts & {"vectors", "patches"}:
        parts -= {"deaths"}
        replace({"lifelong"}, "waning")
    if "closed" in parts and "lifelong" in parts:
        parts -= {"vaccination"}
    if "closed" in parts and parts & {"deaths", "lifelong"}:
        parts.add("burnout")
    needs = {
        "counter": {"deaths"},
        "imports": {"constant"},
        "sterile": {"logistic"},
        "holling": {"immune", "predator"},
        "norms": {"imitation"},
    }
    return parts - {part for part, needed in needs.items() if not parts & needed}


def without_unused_parameters(model):
    texts = [*model.initial.values(), *(term.rate for term in model.terms)]
    texts += [product for products in model.sums.values() for product in products]
    words = "".join(c if c.isalnum() else " " for c in " ".join(texts)).split()
    kept = {*words, "K", "steep", "Ic"}
    model.values = {name: value for name, value in model.values.items() if name in kept}
    return model
