"""The outcomes of a blueprint, by methods that share no code with episweep.

An outcome that the reference cannot tell is left out, or is NaN within `long_run`. A number that
does not exist, so that episweep must give NaN, is infinite.
"""

import numpy as np
from scipy.special import logsumexp

from dynamics.random_models import roots
from dynamics.random_models.orbits import Orbit
from dynamics.random_models.system import ABSENT, System

BUDGET = 200_000  # evaluations of the rates for one orbit
ROOT_STARTS = 24  # on each face
ORBIT_STARTS = 2  # beside the initial state and those next to unstable equilibria
REGIMES = {
    ("disease_free",): "disease_free",
    ("endemic",): "endemic",
    ("cycle",): "oscillating",
    ("unbounded",): "unbounded",
    ("disease_free", "endemic"): "disease_free_or_endemic",
    ("cycle", "disease_free"): "disease_free_or_oscillating",
    ("cycle", "endemic"): "endemic_or_oscillating",
}


def references(model):
    """The outcomes at each of the model's points."""
    faces = roots.faces(System(model, model.point(0)))
    return [reference(model, index, faces) for index in range(len(model.values["K"]))]


def reference(model, index, faces=None, root_effort=1, effort=1):
    """The outcomes at one point. The efforts multiply the starts of roots and of orbits."""
    system, random = System(model, model.point(index)), np.random.default_rng(index)
    faces = roots.faces(system) if faces is None else faces
    starts = ROOT_STARTS * root_effort * (8 if "patches" in model.parts else 1)
    equilibria = roots.equilibria(system, faces, starts, random)
    verdicts = [roots.stable(system, found) for found in equilibria]
    sinks = [found for found, stable in zip(equilibria, verdicts, strict=True) if stable]
    outcomes = {"r0": r0(system, equilibria)}
    ending = Orbit(system).ending(system.logs(system.initial), sinks, BUDGET)
    if ending:
        outcomes |= from_the_initial_state(system, ending)
    if None not in verdicts:
        outcomes["n_endemic"] = sum(bool(e.present[system.infected].any()) for e in equilibria)
        outcomes["n_stable_endemic"] = sum(bool(e.present[system.infected].any()) for e in sinks)
    if "burnout" in model.parts:
        if outcomes["r0"] is not None and abs(outcomes["r0"] - 1) > roots.MARGIN:
            outcomes["regime"] = "burnout" if outcomes["r0"] > 1 else "disease_free"
    elif ending and None not in verdicts:
        starts = other_starts(system, equilibria, effort, random)
        outcomes["regime"] = regime(system, sinks, ending, starts, patient=effort > 1)
    return {name: value for name, value in outcomes.items() if value is not None}


def fate(system, ending):
    infected = ending.means[system.infected].sum()
    if infected == 0:
        return "disease_free"
    if np.isinf(infected):
        return "unbounded"
    return "cycle" if ending.kind == "cycle" else "endemic"


def from_the_initial_state(system, ending):
    model, label, means = system.model, fate(system, ending), ending.means.copy()
    outcomes = {"fate": label, "prevalence": means[system.infected].sum()}
    if label != "disease_free":
        means[system.counters] = np.inf
    if label != "disease_free" or ending.kind != "cycle":
        outcomes["period"] = ending.period
    if label == "unbounded":
        means[np.isfinite(means)] = np.nan
    elif "imports" not in model.parts:
        outcomes["survivors"] = frozenset(
            name
            for name, members in (model.strains | model.species).items()
            if ending.means[system.mask(members)].any()
        )
    return outcomes | {"long_run": means[system.mask(model.states)]}


def other_starts(system, equilibria, effort, random):
    """States next to each equilibrium that is unstable on its own face, and random ones."""
    size = len(system.names)
    starts = [system.scale - 8 * random.random(size) ** 2 for _ in range(ORBIT_STARTS * effort)]
    if "allee" in system.model.parts:
        starts.append(system.scale - 8)
    for found in equilibria:
        centre = np.where(found.present, found.z, system.scale - 12)
        if found.present.any() and not roots.stable(system, found, found.present):
            nudge = 0.05 * random.standard_normal(size)
            starts += [centre + nudge, centre - nudge]
        starts += [centre + random.standard_normal(size) for _ in range(effort // 4)]
    for z in starts:
        for total in system.totals:
            z[total] += np.log(system.initial[total].sum()) - logsumexp(z[total])
    return starts


def regime(system, sinks, first, starts, patient):
    """The label of the attractors found. Unless `patient`, one unfinished orbit leaves it open."""
    infected = [bool(sink.present[system.infected].any()) for sink in sinks]
    kinds, cycles = ["endemic"] * sum(infected), []
    others = set() if all(infected) else {"disease_free"}
    for z in [None, *starts]:
        ending = first if z is None else Orbit(system).ending(z, sinks, BUDGET)
        if ending is None and patient:
            continue
        if ending is None:
            return None
        label = fate(system, ending)
        if label == "endemic" and ending.kind != "rest":
            return None  # It rests where no stable equilibrium was found.
        if label == "cycle" and not any(same_cycle(system, ending, known) for known in cycles):
            cycles.append(ending)
        others |= {label} - {"cycle", "endemic"}
    return REGIMES.get(tuple(sorted([*kinds, *others, *["cycle"] * len(cycles)])), "multistable")


def same_cycle(system, one, other):
    """Where a rate per head is linear, every cycle has the same means, so periods count too."""
    first, second = (np.append(x.means[~system.counters], x.period) for x in (one, other))
    return np.allclose(first, second, 1e-2, 0)


def r0(system, equilibria):
    """The spectral radius of F V⁻¹ where the hosts end without infection, unless they cycle."""
    if "imports" in system.model.parts:
        return np.inf
    healthy = ~system.infected
    candidates = [found for found in equilibria if not found.present[system.infected].any()]
    sinks = [found for found in candidates if roots.stable(system, found, healthy)]
    orbit = Orbit(system, system.active(healthy))
    ending = orbit.ending(without_infection(system), sinks, BUDGET, healthy)
    if ending is None or ending.kind == "cycle":
        return None
    z, hosts = ending.z, ending.means[system.hosts & healthy].sum()
    if np.isinf(hosts) and "standard" not in system.model.parts:
        return np.inf
    if hosts == 0 and "exponential" not in system.model.parts:
        alive = [sink.z for sink in sinks if sink.present[system.hosts].any()]
        if not alive:
            return None
        z = max(alive, key=lambda point: logsumexp(point[system.hosts]))
    return next_generation_radius(system, z)


def without_infection(system):
    y = system.initial.copy()
    for state, origin in system.model.susceptible.items():
        y[system.names.index(origin)] += y[system.names.index(state)]
    return np.where(system.infected, ABSENT, system.logs(y))


def next_generation_radius(system, z):
    hosts = logsumexp(z[system.hosts & ~system.infected])
    z = np.where(system.infected, hosts + roots.FAINT, z)
    new = np.array([system.model.infects(term) for term in system.model.terms])
    block = np.ix_(system.infected, system.infected)
    F, V = system.jacobian(z, new)[block], -system.jacobian(z, ~new)[block]
    return float(np.abs(np.linalg.eigvals(F @ np.linalg.inv(V))).max())
