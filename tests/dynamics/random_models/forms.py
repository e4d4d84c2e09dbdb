"""Random models in the forms that papers print, whose rates need not be sums of positive terms.

The blueprints of `generator` suit a reference in logarithms. These have what that cannot hold:
births that turn negative, thresholds, totals as states, links, and incidences of any shape.
"""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
import yaml

#: The force of infection, given the infectious as a share `x` of the population's scale.
INCIDENCES = {
    "mass_action": "beta*{x}",
    "standard": "beta*{x}*K/N",
    "saturating": "beta*{x}/(1 + a*{x})",
    "poisson": "beta*(1 - exp(-a*{x}))/a",
    "logarithmic": "beta*log(1 + a*{x})/a",
    "clumped": "beta*(1 - (1 + a*{x}/2)^(-2))/a",
    "media": "beta*{x}*exp(-a*{x})",
    "tanh": "beta*tanh(a*{x})/a",
    "searching": "beta*{x}*(1 - exp(-a*N/K))*K/N",
}
#: All births, and the deaths per head.
DEMOGRAPHIES = {
    "constant": ("mu*K", "mu"),
    "crowded_births": ("(r + mu)*N*(1 - N/K)", "mu"),
    "crowded_deaths": ("(r + mu)*N", "(mu + r*N/K)"),
    "sterile_infected": ("(r + mu)*{healthy}", "(mu + r*N/K)"),
    "sterile_and_crowded": ("(r + mu)*{healthy}*(1 - N/K)", "mu"),
}
#: Seeds take these in turn.
ROUTES = ("direct", "vectors", "total", "reservoir", "vertical", "direct", "pairs", "edges")
#: The chance of each. Nobody recovers from a fatal infection.
EXTRAS = {"latent": 0.6, "immune": 0.6, "waning": 0.3, "share": 0.7, "capacity": 0.2, "fatal": 0.4}


@dataclass
class Form:
    """A model file's keys, and the range of each parameter."""

    parts: set
    keys: dict = field(default_factory=dict)
    ranges: dict = field(default_factory=dict)
    #: The parameters that may be 0, and those that may be 1, without making the model degenerate.
    may_be_zero: list = field(default_factory=list)
    may_be_one: list = field(default_factory=list)
    #: Pairs of parameters that may be equal.
    may_be_equal: list = field(default_factory=list)

    @property
    def text(self):
        middles = {name: float(f"{np.sqrt(a * b):.4g}") for name, (a, b) in self.ranges.items()}
        return yaml.safe_dump(self.keys | {"parameters": middles}, sort_keys=False, width=10_000)

    def ordinary_points(self, random, count):
        """Each parameter's values (point,), log-uniform in its range."""
        return {
            name: np.exp(random.uniform(*np.log(ends), count)) for name, ends in self.ranges.items()
        }

    def points(self, random, ordinary):
        """So many ordinary points, and one for each zero, one and equal pair, in a random order."""
        special = [(name, 0.0) for name in self.may_be_zero]
        special += [(name, 1.0) for name in self.may_be_one] + self.may_be_equal
        values = self.ordinary_points(random, ordinary + len(special))
        for row, (name, value) in zip(random.permutation(ordinary + len(special)), special):  # noqa: B905
            values[name][row] = values[value][row] if isinstance(value, str) else value
        return values


def generate_form(seed):
    """The form of this seed."""
    random, route = np.random.default_rng([seed, 3]), ROUTES[seed % len(ROUTES)]
    parts = {route, *(extra for extra, chance in EXTRAS.items() if random.random() < chance)}
    if route in ("pairs", "edges"):
        return (pairwise if route == "pairs" else edge_based)(Form(parts & {route, "latent"}))
    # A total's equation holds no susceptibles, and the other routes bring their own incidence.
    demographies = list(DEMOGRAPHIES)[: 3 if route == "total" else None]
    incidences = ["mass_action"] if route in ("vectors", "reservoir") else list(INCIDENCES)
    parts |= {str(random.choice(demographies)), str(random.choice(incidences))}
    parts -= set() if "immune" in parts else {"waning", "share"}
    # A rate of growth that is written as births less deaths has no sign that its form shows.
    if "constant" not in parts and random.random() < 0.6:
        parts.add("difference")
    if "fatal" in parts:
        parts -= {"capacity"} if "share" in parts else {"capacity", "immune", "waning"}
    return compartments(Form(parts))


def chosen(options, parts):
    return next(value for name, value in options.items() if name in parts)


def compartments(form):
    parts, terms = form.parts, defaultdict(list)
    births, deaths = chosen(DEMOGRAPHIES, parts)
    form.ranges = {"K": (1, 1e5), "mu": (0.01, 0.1), "alpha": (0.05, 20), "beta": (0.5, 100)}
    form.ranges |= {} if "constant" in parts else {"r": (0.05, 1)}
    form.may_be_zero, form.may_be_equal = ["beta", "alpha"], [("alpha", "mu")]
    if "fatal" not in parts:
        form.ranges["g"] = (0.001, 0.05) if "vectors" in parts else (0.2, 2)
        form.may_be_zero.append("g")
    first = "E" if "latent" in parts else "I"
    hosts = dict.fromkeys(["S", first, "I", *["R"] * ("immune" in parts)])
    states = {"S": "0.6*K"} | {name: "0.01*K" if name == "I" else "0" for name in list(hosts)[1:]}
    form.keys = {"states": states, "definitions": {"N": " + ".join(hosts)}}
    if "difference" in parts:
        del form.ranges["r"]
        form.ranges["b"], form.keys["definitions"]["r"] = (0.15, 1), "b - mu"
    infected = [name for name in hosts if name in "EI"]

    def flow(source, target, rate):
        terms[source].append(f" - {rate}")
        terms[target].append(f" + {rate}")

    new, force = {}, force_of_infection(form, terms, infected)
    new[first] = f"(1 - p)*{force}*S" if "share" in parts else f"{force}*S"
    flow("S", first, new[first])
    flow("", "S", births.format(healthy="(S + R)" if "immune" in parts else "S"))
    flow("I", "", "alpha*I")
    if "fatal" not in parts:
        flow("I", "R" if "immune" in parts else "S", "g*I")
    for name in hosts:
        flow(name, "", f"{deaths}*{name}")
    extras(form, flow, force, new)
    if "vectors" in parts:
        new["V"] = "bite*U*I/K"
    if "total" in parts:
        terms["N"] = [f" + {births} - {deaths}*N - alpha*I"]
        del states["S"]
        form.keys["states"] = {"N": "0.61*K"} | states
        del form.keys["definitions"]["N"]
        form.keys["definitions"]["S"] = " - ".join(["N", *list(hosts)[1:]])
    form.keys["equations"] = {name: "0" + "".join(terms[name]) for name in form.keys["states"]}
    form.keys |= {"new_infections": new, "infected": infected, "observe": "I"}
    form.keys |= {"population": "N", "transmission": "beta"}
    return form


def force_of_infection(form, terms, infected):
    parts, states = form.parts, form.keys["states"]
    if "vectors" in parts:
        # The vectors' capacity is that of their hosts, so their births too may be negative.
        form.ranges |= {"eggs": (0.3, 1), "d": (0.05, 0.2), "m": (1, 100), "bite": (0.05, 5)}
        form.ranges |= {"alpha": (0.001, 0.05), "mu": (0.002, 0.01)}
        form.ranges |= {"beta": (0.02, 2)}
        form.may_be_zero.append("bite")
        states |= {"U": "K", "V": "0"}
        terms["U"].append(" + eggs*(U + V)*(1 - (U + V)/(m*N)) - bite*U*I/K - d*U")
        terms["V"].append(" + bite*U*I/K - d*V")
        infected.append("V")
        return "beta*V/K"
    if "reservoir" in parts:
        form.ranges |= {"rB": (0.1, 1), "KB": (0.3, 1.5), "c": (0.7, 1.4), "H": (3, 100)}
        form.ranges |= {"xi": (3, 1000), "beta": (0.05, 5), "alpha": (0.01, 0.5)}
        form.may_be_zero += ["xi", "c"]
        states["B"] = "0.5*K"
        terms["B"].append(" + rB*B*(1 - B/(KB*K)) + xi*I")
        return "beta*max(B - c*K, 0)/(max(B - c*K, 0) + H*K)"
    force = chosen(INCIDENCES, parts).format(x="(I/K)")
    form.ranges |= {"a": (0.3, 30)} if "a*" in force.removeprefix("beta*") else {}
    return force


def extras(form, flow, force, new):
    parts, recovered = form.parts, "R" if "immune" in form.parts else "S"
    if "latent" in parts:
        form.ranges["sigma"] = (0.3, 15)
        form.may_be_equal.append(("sigma", "alpha"))
        flow("E", "I", "sigma*E")
    if "waning" in parts:
        form.ranges["w"] = (0.005, 0.5)
        form.may_be_zero.append("w")
        flow("R", "S", "w*R")
    if "share" in parts:
        form.ranges["p"] = (0.003, 0.5)
        form.may_be_zero.append("p")
        form.may_be_one.append("p")
        flow("S", "R", f"p*{force}*S")
    if "capacity" in parts:
        form.ranges |= {"cure": (0.3, 5), "beds": (1e-3, 0.05)}
        form.may_be_zero += ["cure", "beds"]
        flow("I", recovered, "cure*min(I, beds*K)")
    if "vertical" in parts:
        form.ranges["q"] = (0.05, 0.95)
        form.may_be_zero.append("q")
        form.may_be_one.append("q")
        first = next(iter(new))
        flow("S", first, inherited := "q*mu*I*S/N")
        new[first] += f" + {inherited}"


def pairwise(form):
    """SIR or SEIR on a regular network, after Keeling (1999)."""
    form.ranges = {"tau": (0.1, 2), "g": (0.5, 2), "n": (3, 12)}
    form.may_be_zero, form.may_be_equal = ["tau"], [("tau", "g")]
    made, first = "tau*(n - 1)/n*SI*SS/S", "E" if "latent" in form.parts else "I"
    states = {"S": 9990, "I": 10, "R": 0, "SS": "n*9990^2/1e4", "SI": "n*9990*10/1e4"}
    lost = "(tau + g)*SI + tau*(n - 1)/n*SI*SI/S"
    equations = {"S": "-tau*SI", "R": "g*I", "SS": f"-2*{made}"}
    if "latent" in form.parts:
        form.ranges["sigma"] = (0.3, 5)
        states |= {"E": 0, "SE": 0}
        equations |= {"E": "tau*SI - sigma*E", "I": "sigma*E - g*I", "SI": f"sigma*SE - ({lost})"}
        equations["SE"] = f"{made} - sigma*SE - tau*(n - 1)/n*SI*SE/S"
    else:
        equations |= {"I": "tau*SI - g*I", "SI": f"{made} - ({lost})"}
    infected = [name for name in states if name[-1] in "EI"]
    form.keys = {"states": states, "equations": equations, "infected": infected, "observe": "I"}
    form.keys["new_infections"] = {first: "tau*SI", f"S{first}": made}
    form.keys["population"] = " + ".join(name for name in states if len(name) == 1)
    return form


def edge_based(form):
    """SIR on a Poisson network, after Volz (2008). Its shares have an equilibrium above 1."""
    form.parts -= {"latent"}
    form.ranges, form.may_be_zero = {"z": (1.5, 6), "r": (0.05, 0.5), "mu": (0.1, 0.3)}, ["r"]
    new = {"pI": "r*pS*pI*theta*z", "I": "r*pI*theta*z*exp(z*(theta - 1))"}
    form.keys = {
        "states": {"theta": 0.9999, "pI": 1e-4, "pS": 0.9999, "I": "1 - exp(-z*1e-4)"},
        "equations": {
            "theta": "-r*pI*theta",
            "pI": f"{new['pI']} - r*pI*(1 - pI) - mu*pI",
            "pS": "r*pS*pI*(1 - theta*z)",
            "I": f"{new['I']} - mu*I",
        },
        "new_infections": new,
        "infected": ["pI", "I"],
        "observe": "I",
        "population": 1,
        "domain": ["pI <= 1", "pS <= 1"],
    }
    return form
