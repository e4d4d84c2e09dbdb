"""Declares every outcome that episweep computes, and the labels that some of them take.

The library, the files, the claims, the indices and the figures all follow from `OUTCOMES`. The
codes of labels are stored, and never change: a new label goes last.
"""

import math
from collections.abc import Container, Sequence
from dataclasses import dataclass
from enum import Enum, IntEnum, auto
from typing import Final, Literal, NamedTuple

import numpy as np

from episweep.arrays import Floats, Numbers


class Regime(IntEnum):
    """Which attractors exist, from any start. These codes are stored, so a new one goes last."""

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
    UNBOUNDED = 10

    @classmethod
    def known(cls) -> list["Regime"]:
        """Lists the regimes that say what the attractors are."""
        return [regime for regime in cls if regime not in (cls.UNRESOLVED, cls.NOT_APPLICABLE)]


class Fate(IntEnum):
    """The attractor that the initial state reaches."""

    DISEASE_FREE = 0
    ENDEMIC = 1
    CYCLE = 2
    IRREGULAR = 3
    UNRESOLVED = 4
    NOT_APPLICABLE = 5
    UNBOUNDED = 6
    QUASI_PERIODIC = 7


class EquilibriumType(IntEnum):
    """The kind of an equilibrium, by its eigenvalues."""

    STABLE_NODE = 0
    STABLE_FOCUS = 1
    SADDLE = 2
    UNSTABLE_NODE = 3
    UNSTABLE_FOCUS = 4
    NON_HYPERBOLIC = 5
    UNRESOLVED = 6
    NOT_APPLICABLE = 7


class Direction(IntEnum):
    """The direction of the transcritical bifurcation at R0 = 1."""

    FORWARD = 0
    BACKWARD = 1
    UNRESOLVED = 2
    NOT_APPLICABLE = 3


class Survivors(IntEnum):
    """Which strains and species last. Each model adds its own labels; see `survivor_meanings`."""

    UNRESOLVED = 0
    NOT_APPLICABLE = 1
    NONE = 2


class Status(IntEnum):
    """The first reason why an outcome of a point is missing."""

    OK = 0
    INVALID_INPUT = 1
    NOT_FINITE = 2
    TOO_MANY_STEPS = 3
    NEGATIVE_STATE = 4
    NO_DISEASE_FREE_STATE = 5
    R0_UNDEFINED = 6
    EQUILIBRIA_UNRESOLVED = 7
    ATTRACTOR_UNRESOLVED = 8
    TOO_MANY_EVENTS = 9
    OUTBREAK_NEVER_ENDS = 10
    OUTSIDE_DOMAIN = 11
    CYCLE_UNDECIDED = 12


#: A point with one of these has all the outcomes that exist there.
SOUND = (Status.OK, Status.NO_DISEASE_FREE_STATE, Status.OUTBREAK_NEVER_ENDS)
STATUS_ADVICE = {
    Status.OK: "Every outcome was found.",
    Status.INVALID_INPUT: "A parameter or an initial value is not finite. Check the ranges.",
    Status.NOT_FINITE: "A rate became NaN or a state blew up. Look for a division by zero.",
    Status.TOO_MANY_STEPS: "The integrator ran out of steps. Look for a rate that jumps "
    "with the state, or shorten the horizon.",
    Status.NEGATIVE_STATE: "A state fell below zero. Look for a negative initial value or "
    "rate, or a term that drains an empty state.",
    Status.NO_DISEASE_FREE_STATE: "There is no R0, since there is no lasting state without "
    "infection: cases are imported, or ever more hosts infect each other ever faster. The other "
    "outcomes do not need one.",
    Status.R0_UNDEFINED: "The next-generation matrix does not exist here. Check that "
    "'new_infections' match the equations, and that the rates have derivatives at zero infection.",
    Status.EQUILIBRIA_UNRESOLVED: "The search for endemic equilibria did not finish. The point "
    "may lie on a bifurcation, or a rate may jump with the state.",
    Status.ATTRACTOR_UNRESOLVED: "An orbit had not settled when its budget ended. The point may "
    "lie very near a bifurcation, or the orbit may pass from saddle to saddle ever more slowly.",
    Status.TOO_MANY_EVENTS: "Events fire without end, or too often to follow. Look for two that "
    "undo each other at one threshold, and give them two thresholds.",
    Status.OUTBREAK_NEVER_ENDS: "The infection persists, so the outbreak has no end, and what is "
    "measured up to 'horizon: end' has no value. Give a time as the horizon.",
    Status.OUTSIDE_DOMAIN: "The initial state, or the attractor that it reaches, breaks a "
    "condition under 'domain'.",
    Status.CYCLE_UNDECIDED: "The initial state ends on a cycle, but after so long a spell of chaos "
    "that rounding decides on which of several.",
}

#: The horizon that lasts until the outbreak is over.
END: Final = "end"
Horizon = float | Literal["end"]


class Search(Enum):
    """The computations that give outcomes, in the order in which they run.

    The regime comes before the equilibria, since its orbits may come upon a further one.
    """

    OUTBREAK = auto()
    R0 = auto()
    REGIME = auto()
    FATE = auto()
    EQUILIBRIA = auto()
    DIRECTION = auto()
    INVASION = auto()


class Dimension(NamedTuple):
    """A dimension of an outcome beyond the design's own."""

    name: str
    #: Empty for the model's states.
    values: tuple[str, ...] | range = ()


STATE = Dimension("state")
BRANCH = Dimension("branch", range(8))
ORBIT = Dimension("orbit", range(3))
VISIT = Dimension("visit", range(64))
ATTRACTOR = Dimension(
    "attractor",
    (
        "disease_free",
        "endemic",
        "endemic_2",
        "endemic_3",
        "cycle",
        "cycle_2",
        "cycle_3",
        "irregular",
        "other",
    ),
)

# The relative errors that outcomes keep within.
#: Counts and labels.
EXACT = 0.0
#: Roots of equations.
ALGEBRAIC = 1e-8
#: Integrals and maxima along a trajectory.
INTEGRATED = 1e-5
#: What is read from a trajectory's shape, such as the time of its peak.
ROUGH = 1e-3

#: The labels that stand for no value.
_UNKNOWN = ("UNRESOLVED", "NOT_APPLICABLE")


@dataclass(frozen=True)
class Outcome:
    """All that the library, the files, the claims, the indices and the figures know of an outcome.

    Its values are codes if it has `labels`, else floats with NaN for no value.
    """

    name: str
    long_name: str
    #: The computation that gives it. Every search adds to `status`, which has none of its own.
    search: Search | None
    #: The relative error that it keeps within.
    accuracy: float = ROUGH
    labels: type[IntEnum] | None = None
    axis: Dimension | None = None
    #: Whether it is in the model's unit of time.
    is_time: bool = False
    #: Computed only when asked for by name.
    optional: bool = False
    #: For figures, where the name would not read as words.
    title: str = ""

    def __post_init__(self) -> None:
        if self.search and self.labels and not set(_UNKNOWN) <= self.labels.__members__.keys():
            raise TypeError(f"the labels of '{self.name}' need UNRESOLVED and NOT_APPLICABLE")

    @property
    def code_type(self) -> str:
        """The integers that hold its labels, as NumPy and netCDF name them."""
        return "<i2" if self.labels is Survivors else "i1"

    def as_numbers(self, stored: Numbers) -> Floats:
        """Returns stored values as floats, with NaN for `unresolved` and `not_applicable`."""
        unknown = [label for label in self.labels or () if label.name in _UNKNOWN]
        return np.where(np.isin(stored, unknown), np.nan, stored)

    @property
    def not_applicable(self) -> float:
        """Its value in a model that has no such thing."""
        return self.labels["NOT_APPLICABLE"] if self.labels else math.nan


# Short names, which keep the table readable.
_OUTBREAK = Search.OUTBREAK
_R0 = Search.R0
_REGIME = Search.REGIME
_FATE = Search.FATE
_EQUILIBRIA = Search.EQUILIBRIA
_DIRECTION = Search.DIRECTION
_INVASION = Search.INVASION
# fmt: off
OUTCOMES = {outcome.name: outcome for outcome in (
    Outcome("r0", "basic reproduction number", _R0, ALGEBRAIC, title="R₀"),
    Outcome("n_endemic", "number of endemic equilibria", _EQUILIBRIA, EXACT,
            title="endemic equilibria"),
    Outcome("n_stable_endemic", "number of stable endemic equilibria", _EQUILIBRIA, EXACT,
            title="stable endemic equilibria"),
    Outcome("equilibrium", "largest endemic equilibrium, else the disease-free one", _EQUILIBRIA,
            ALGEBRAIC, axis=STATE),
    Outcome("equilibrium_type", "type of the equilibrium", _EQUILIBRIA, EXACT,
            labels=EquilibriumType),
    Outcome("regime", "attractors that the parameters have", _REGIME, EXACT, labels=Regime),
    Outcome("fate", "where the initial state ends", _FATE, EXACT, labels=Fate),
    Outcome("prevalence", "long-run mean of the observed quantity", _FATE, INTEGRATED),
    Outcome("amplitude", "long-run range of the observed quantity", _FATE),
    Outcome("period", "least period of the cycle", _FATE, is_time=True),
    Outcome("log10_trough", "log10 of the long-run minimum of the observed quantity", _FATE,
            title="log₁₀ trough"),
    Outcome("final_size", "new infections up to the horizon, per head", _OUTBREAK, INTEGRATED),
    Outcome("peak", "largest observed value up to the horizon", _OUTBREAK, INTEGRATED),
    Outcome("peak_time", "time of the peak", _OUTBREAK, is_time=True),
    Outcome("direction", "direction of the bifurcation at R0 = 1", _DIRECTION, EXACT,
            labels=Direction, title="direction at R₀ = 1"),
    Outcome("r0_critical", "R0 below which no endemic equilibrium is left", _DIRECTION, INTEGRATED,
            title="critical R₀"),
    Outcome("status", "whether the point was solved", None, EXACT, labels=Status),
    Outcome("disease_free_state", "state at which R0 is taken", _R0, ALGEBRAIC, axis=STATE,
            optional=True),
    Outcome("basin_share", "share of sampled initial states that reach each attractor", _REGIME,
            axis=ATTRACTOR, optional=True),
    Outcome("lyapunov", "largest Lyapunov exponent of an irregular fate", _FATE, optional=True,
            title="Lyapunov exponent"),
    Outcome("lozinskii", "largest time average of the Lozinskii measure", _EQUILIBRIA,
            optional=True, title="Lozinskii measure"),
    Outcome("branch_level", "observed quantity at each endemic equilibrium, largest first",
            _EQUILIBRIA, ALGEBRAIC, axis=BRANCH, optional=True),
    Outcome("branch_stable", "1 where that endemic equilibrium is stable, else 0", _EQUILIBRIA,
            EXACT, axis=BRANCH, optional=True),
    Outcome("orbit_low", "minimum observed on each oscillation", _REGIME, axis=ORBIT,
            optional=True),
    Outcome("orbit_high", "maximum observed on each oscillation", _REGIME, axis=ORBIT,
            optional=True),
    Outcome("strobe", "long-run observed quantity, once every forcing period", _FATE, axis=VISIT,
            optional=True),
    Outcome("long_run", "long-run mean of each state", _FATE, INTEGRATED, axis=STATE,
            title="long-run mean"),
    Outcome("survivors", "strains and species that last", _FATE, EXACT, labels=Survivors),
    Outcome("invasion", "invasion number of the strain or species that a state belongs to",
            _INVASION, INTEGRATED, axis=STATE, optional=True, title="invasion number"),
)}

#: The names that format 1 took from models, and from varied parameters. Neither list may grow:
#: any other name yields to a model's own; see `free_name`.
RESERVED_OUTCOMES = (
    "r0", "n_endemic", "n_stable_endemic", "equilibrium", "equilibrium_type", "regime", "fate",
    "prevalence", "amplitude", "period", "log10_trough", "final_size", "peak", "peak_time",
    "direction", "r0_critical", "status", "disease_free_state", "basin_share", "lyapunov",
    "lozinskii", "branch_level", "branch_stable", "orbit_low", "orbit_high", "strobe",
)
RESERVED_AXES = ("attractor", "branch", "orbit", "visit")
# fmt: on

#: With more strains and species than this, their sets are too many to label.
MOST_SURVIVORS = 12

#: What the classical bifurcation diagram of a one-parameter grid draws.
DIAGRAM_OUTCOMES = ("branch_level", "branch_stable", "orbit_low", "orbit_high")


def free_name(name: str, taken: Container[str]) -> str:
    """Returns the name of an outcome or its axis, with a `_` added if a model has `taken` it."""
    while name in taken and name not in RESERVED_OUTCOMES + RESERVED_AXES:
        name += "_"
    return name


def outcomes_beside(taken: Container[str]) -> dict[str, Outcome]:
    """Returns the catalogue, by what each outcome is called beside these names."""
    return {free_name(name, taken): outcome for name, outcome in OUTCOMES.items()}


def meanings(labels: type[IntEnum]) -> list[str]:
    """Lists the labels as they are stored in `flag_meanings`, in the order of their codes."""
    return [label.name.lower() for label in labels]


def survivor_meanings(names: Sequence[str]) -> list[str]:
    """Lists the labels of `survivors` for these strains and species, such as `I1+I2`.

    There is one for each set of them. Bit k of its code, less the code of NONE, says that
    `names[k]` lasts.
    """
    words = meanings(Survivors)
    own = [f"{name}_" if name in words else name for name in names]
    for bits in range(1, 2 ** len(own)):
        words.append("+".join(name for k, name in enumerate(own) if (bits >> k) & 1))
    return words


def flag_attributes(words: Sequence[str], code_type: str = "i1") -> dict[str, object]:
    """Returns the attributes by which the CF conventions explain codes that count from 0."""
    return {"flag_values": np.arange(len(words), dtype=code_type), "flag_meanings": " ".join(words)}
