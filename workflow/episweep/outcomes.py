"""The catalogue of outcomes and their labels. Stored codes never change: new labels go last."""

from dataclasses import dataclass
from enum import IntEnum


class Regime(IntEnum):
    DISEASE_FREE = 0
    ENDEMIC = 1
    OSCILLATING = 2
    DISEASE_FREE_OR_ENDEMIC = 3
    DISEASE_FREE_OR_OSCILLATING = 4
    ENDEMIC_OR_OSCILLATING = 5
    MULTISTABLE = 6
    BURNOUT = 7
    UNRESOLVED = 8
    NOT_APPLICABLE = 9


class Fate(IntEnum):
    DISEASE_FREE = 0
    ENDEMIC = 1
    CYCLE = 2
    IRREGULAR = 3
    UNRESOLVED = 4
    NOT_APPLICABLE = 5


class EquilibriumType(IntEnum):
    STABLE_NODE = 0
    STABLE_FOCUS = 1
    SADDLE = 2
    UNSTABLE_NODE = 3
    UNSTABLE_FOCUS = 4
    NON_HYPERBOLIC = 5
    UNRESOLVED = 6
    NOT_APPLICABLE = 7


class Direction(IntEnum):
    FORWARD = 0
    BACKWARD = 1
    UNRESOLVED = 2
    NOT_APPLICABLE = 3


class Status(IntEnum):
    OK = 0
    INVALID_INPUT = 1
    NOT_FINITE = 2
    TOO_MANY_STEPS = 3
    NEGATIVE_STATE = 4
    NO_DISEASE_FREE_STATE = 5
    R0_UNDEFINED = 6
    EQUILIBRIA_UNRESOLVED = 7
    ATTRACTOR_UNRESOLVED = 8


STATUS_ADVICE = {
    Status.OK: "Every outcome was found.",
    Status.INVALID_INPUT: "A parameter or an initial value is not finite. Check the ranges.",
    Status.NOT_FINITE: "A rate became NaN or a state blew up. Look for a division by zero.",
    Status.TOO_MANY_STEPS: "The integrator ran out of steps. Look for a rate that jumps "
    "with the state, or shorten the horizon.",
    Status.NEGATIVE_STATE: "A state fell below zero. Look for a negative initial value or "
    "rate, or a term that drains an empty state.",
    Status.NO_DISEASE_FREE_STATE: "There is no equilibrium without infection. Look for "
    "imported cases or a population that grows without bound.",
    Status.R0_UNDEFINED: "The next-generation matrix does not exist here. Check that "
    "'new_infections' match the equations, and that the rates have derivatives at zero infection.",
    Status.EQUILIBRIA_UNRESOLVED: "The search for endemic equilibria did not finish. The point "
    "may lie on a bifurcation, or a rate may jump with the state.",
    Status.ATTRACTOR_UNRESOLVED: "An orbit had not settled when its budget ended. The point may "
    "lie very near a bifurcation, or the motion may be quasi-periodic.",
}


@dataclass(frozen=True)
class Outcome:
    """One stored variable: int8 codes if it has `labels`, else floats with NaN for no value."""

    long_name: str
    labels: type[IntEnum] | None = None
    #: A dimension beyond the design's own: `state`, or a key of `AXES`.
    axis: str | None = None
    is_time: bool = False
    #: Computed only when asked for by name.
    optional: bool = False


#: The coordinates of the extra dimensions, apart from `state`.
AXES: dict[str, tuple[str, ...] | tuple[int, ...]] = {
    "attractor": (
        *("disease_free", "endemic", "endemic_2", "endemic_3"),
        *("cycle", "cycle_2", "cycle_3", "irregular", "other"),
    ),
    "branch": tuple(range(8)),
    "orbit": tuple(range(3)),
    "visit": tuple(range(64)),
}

OUTCOMES = {
    "r0": Outcome("basic reproduction number"),
    "n_endemic": Outcome("number of endemic equilibria"),
    "n_stable_endemic": Outcome("number of stable endemic equilibria"),
    "equilibrium": Outcome("largest endemic equilibrium, else the disease-free one", axis="state"),
    "equilibrium_type": Outcome("type of the equilibrium", EquilibriumType),
    "regime": Outcome("attractors that the parameters have", Regime),
    "fate": Outcome("where the initial state ends", Fate),
    "prevalence": Outcome("long-run mean of the observed quantity"),
    "amplitude": Outcome("long-run range of the observed quantity"),
    "period": Outcome("least period of the cycle", is_time=True),
    "log10_trough": Outcome("log10 of the long-run minimum of the observed quantity"),
    "final_size": Outcome("new infections up to the horizon, per head"),
    "peak": Outcome("largest observed value up to the horizon"),
    "peak_time": Outcome("time of the peak", is_time=True),
    "direction": Outcome("direction of the bifurcation at R0 = 1", Direction),
    "r0_critical": Outcome("R0 below which no endemic equilibrium is left"),
    "status": Outcome("whether the point was solved", Status),
    "disease_free_state": Outcome("state at which R0 is taken", axis="state", optional=True),
    "basin_share": Outcome(
        "share of sampled initial states that reach each attractor", axis="attractor", optional=True
    ),
    "lyapunov": Outcome("largest Lyapunov exponent of an irregular fate", optional=True),
    "lozinskii": Outcome("largest time average of the Lozinskii measure", optional=True),
    "branch_level": Outcome(
        "observed quantity at each endemic equilibrium, largest first", axis="branch", optional=True
    ),
    "branch_stable": Outcome(
        "1 where that endemic equilibrium is stable, else 0", axis="branch", optional=True
    ),
    "orbit_low": Outcome("minimum observed on each oscillation", axis="orbit", optional=True),
    "orbit_high": Outcome("maximum observed on each oscillation", axis="orbit", optional=True),
    "strobe": Outcome(
        "long-run observed quantity, once every forcing period", axis="visit", optional=True
    ),
}

#: What the classical bifurcation diagram of a one-parameter grid draws.
DIAGRAM_OUTCOMES = ("branch_level", "branch_stable", "orbit_low", "orbit_high")


def default_outcomes(has_transmission: bool) -> list[str]:
    """The outcomes of a study that names none."""
    left_out = () if has_transmission else ("direction", "r0_critical")
    return [name for name, kind in OUTCOMES.items() if not kind.optional and name not in left_out]


def meanings(labels: type[IntEnum]) -> list[str]:
    """The labels as they are stored in `flag_meanings`, in the order of their codes."""
    return [label.name.lower() for label in labels]
