"""Writes names and numbers for a reader: with Greek letters, subscripts and plain words."""

import re
import unicodedata
from typing import TYPE_CHECKING, NamedTuple

from episweep.outcomes import END, OUTCOMES, Horizon
from episweep.text.calendar import Calendar

if TYPE_CHECKING:
    from episweep.model.symbolic import Model

#: In figures/: the values that the page shows on pointing at a map.
POINTS_FILE = "points.js"
#: In figures/: a study's own settings, from which its figures can be drawn again.
SETTINGS_FILE = "settings.json"

_LETTERS = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega"
)
GREEK = {
    spelling: unicodedata.lookup(f"GREEK {case} LETTER {name.replace('lambda', 'lamda')}")
    for name in _LETTERS.split()
    for spelling, case in ((name, "SMALL"), (name.capitalize(), "CAPITAL"))
}

#: The kinds of bifurcation that are single points even in a plane.
SPECIAL_POINTS = ("bogdanov_takens", "cusp", "bautin", "direction_change")
_NAMED_AFTER = {"bogdanov_takens": "Bogdanov–Takens", "bautin": "Bautin"}
_SYMBOL = re.compile(rf"({'|'.join(GREEK)}|[A-Za-zΑ-Ρα-ωΣ-Ω])(?:([0-9]+)|_([A-Za-z0-9_]+))?")


class Observed(NamedTuple):
    """What a model's `observe` is called, and its units if they are known."""

    name: str
    units: str = ""


def observed_quantity(model: "Model") -> Observed:
    """Names `observe`: by its states, such as "E + I", by a definition, or else by a plain word."""
    import sympy

    terms = {str(term) for term in sympy.Add.make_args(model.observe)}
    states = [state for state in model.states if state in terms]
    is_sum_of_states = len(states) == len(terms)
    if is_sum_of_states and len(states) <= 3:
        note = model.notes.get(states[0])
        return Observed(" + ".join(states), note.units if note else "")
    for name, definition in model.definitions.items():
        if definition == model.observe:
            return Observed(name)
    is_infected = is_sum_of_states and set(states) <= set(model.infected)
    return Observed("infected" if is_infected else "observed")


def split_symbol(name: str) -> tuple[str, str] | None:
    """The letter and subscript of a name such as `delta0` or `beta_h`; None if it is a word."""
    match = _SYMBOL.fullmatch(name)
    if not match:
        return None
    letter, digits, suffix = match.groups()
    parts = (digits or suffix or "").split("_")
    return GREEK.get(letter, letter), ",".join(GREEK.get(part, part) for part in parts if part)


def words(name: str) -> str:
    """An outcome or one of its labels as it stands in a sentence."""
    if name in OUTCOMES and OUTCOMES[name].title:
        return OUTCOMES[name].title
    hyphenated = name.replace("disease_free", "disease-free").replace("non_h", "non-h")
    hyphenated = hyphenated.replace("quasi_", "quasi-")
    return hyphenated.replace("_", " ").replace("+", " + ")


def number(value: float, digits: int = 3, as_power: bool = False) -> str:
    """A rounded number that can be pasted into a study file."""
    rounded = float(f"{value:.{digits}g}")
    if rounded == 0 or (1e-3 <= abs(rounded) < 1e5 and not as_power):
        # Adding 0 turns -0 into 0.
        return f"{rounded + 0:.15g}"
    return re.sub(r"\.?0*e\+?(-?)0?", r"e\1", f"{rounded:.{digits}e}")


def moment(value: float, calendar: Calendar | None, digits: int = 3) -> str:
    """Writes a time as a date by the `calendar`, or without one as a `number`."""
    return calendar.shown(value) if calendar else number(value, digits)


def share(count: float, total: float) -> str:
    """A percentage that is never rounded to 0% or to 100%."""
    percent = 100 * count / total
    if 0 < percent < 0.1:
        return "under 0.1%"
    if 99.9 < percent < 100:
        return "over 99.9%"
    return f"{percent:.1f}".removesuffix(".0") + "%"


def plural(count: int, noun: str) -> str:
    """A count with its noun: '1 point', '2,000 points'."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(items: list[str]) -> str:
    """Items as a sentence lists them: 'a, b and c'."""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def bifurcation_name(kind: str, criticality: str) -> str:
    """What a row of bifurcations.csv is called."""
    if kind != "hopf":
        return _NAMED_AFTER.get(kind, kind.replace("_", " "))
    return f"{criticality} Hopf" if criticality.endswith("critical") else "Hopf"


def up_to(horizon: Horizon, calendar: Calendar | None) -> str:
    """Words the horizon so that it can follow a verb, such as 'up to time 30'."""
    if horizon == END:
        return "to the end of the outbreak"
    return f"up to {time_in_words(float(horizon), calendar)}"


def time_in_words(time: float, calendar: Calendar | None) -> str:
    """Words a time as a date, or as 'time 30'."""
    return calendar.shown(time) if calendar else f"time {number(time, 6)}"
