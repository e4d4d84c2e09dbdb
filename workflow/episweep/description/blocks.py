"""Derives what the first pages of a paper say of a model, and words it block by block."""

from collections.abc import Iterator

import numpy as np
import sympy

from episweep.dynamics.equilibria.stability import classify
from episweep.dynamics.evaluation.elasticity import elasticities
from episweep.dynamics.evaluation.evaluate import evaluate_points
from episweep.dynamics.evaluation.linearisation import Linearisation, linearise
from episweep.model.analysis import closed_forms
from episweep.model.analysis.closed_forms import Formulas
from episweep.model.series import series_in
from episweep.model.symbolic import Event, Model, Note, symbol
from episweep.model.validation.infection import missing_infection
from episweep.outcomes import STATUS_ADVICE, EquilibriumType, Status, meanings
from episweep.report.names import moment, number, words
from episweep.report.text.typeset import Text
from episweep.text.calendar import Calendar

#: With more states than this, elasticities are given for the infected ones only, and with more
#: infected ones, for R0 only.
_MOST_COLUMNS = 8
#: F and V are not shown for more infected states than this.
_LARGEST_MATRIX = 40


def describe(model: Model, style: Text) -> Iterator[str]:
    """The blocks of text of `episweep describe`, each yielded as soon as it is ready."""
    yield style.heading(model.name)
    about = [model.description, model.source and f"Source: {model.source}"]
    about.append(f"Time counts {model.calendar}." if model.calendar else "")
    yield from (style.paragraph(style.words(text)) for text in about if text)
    yield from _equations(model, style)
    yield from _series(model, style)
    yield from _outputs(model, style)
    if missing := missing_infection(model):
        cause, fix = missing
        yield style.paragraph(style.words(f"No more can be derived, since {cause}. {fix}"))
        if not model.infected:
            yield style.paragraph(style.words("Give them in the file, or with --infected."))
        return
    linear = linearise(model, {})
    yield style.heading("Disease-free state")
    if np.isnan(linear.disease_free).any():
        yield style.paragraph(STATUS_ADVICE[Status.NO_DISEASE_FREE_STATE])
    elif linear.is_steady:
        is_continuum = linear.structure.continuum
        formulas = closed_forms.disease_free_formulas(model, linear.disease_free, is_continuum)
        yield from _disease_free(model, style, linear, formulas)
        yield from _next_generation(model, style, linear, formulas)
    else:
        how = "R0 is taken over their cycle, or in their limiting proportions."
        yield style.paragraph(f"Without infection the hosts never come to rest. {how}")
        yield style.equations([[style.r0, style.value(linear.r0)]])
    if model.forcing_period is None:
        yield from _equilibria(model, style, linear)
        yield from _elasticities(model, style)
    else:
        yield style.paragraph("Endemic equilibria and elasticities do not apply to periodic rates.")


def _sides(style: Text, formula: sympy.Expr | None, number: float) -> list[str]:
    """The formula, if it says more than its value, and that value."""
    telling = [style.value(formula)] if formula is not None and formula.free_symbols else []
    return [*telling, style.value(number)]


def _timing(event: Event, calendar: Calendar | None, style: Text) -> str:
    """Says when an event happens, such as "Every 7 from time 0 until 70"."""
    start = "At time" if event.every is None else "from time"
    parts = {"When": event.condition, "Every": event.every, start: event.time, "until": event.until}
    texts = []
    for word, value in parts.items():
        if value is None:
            continue
        text = f"{word} {style.inline(style.value(value))}"
        if calendar and word in (start, "until") and value.is_number:
            text += f" ({calendar.shown(float(value))})"
        texts.append(text)
    return " ".join(texts)


def _series(model: Model, style: Text) -> Iterator[str]:
    """A table of how each series was read, so that its dates and values can be checked."""
    parts = [x for event in model.events for x in event.expressions]
    parts += [x for output in model.outputs.values() for x in output.expressions]
    rows = []
    for samples in series_in([*model.rates, model.observe, *parts]):
        first, last = (moment(x, model.calendar, 6) for x in samples.times[[0, -1]])
        low, high = (number(x, 6) for x in (samples.values.min(), samples.values.max()))
        beyond = "the end values" if samples.outside is None else number(samples.outside, 6)
        beyond = f"repeats every {number(samples.period, 6)}" if samples.period else beyond
        texts = (f"{len(samples.times):,} from {first} to {last}", f"{low} to {high}", beyond)
        rows.append([style.inline(style.name(samples.name)), *map(style.words, texts)])
    if rows:
        yield style.table([["Series", "Times", "Values", "Outside"], *rows])


def _outputs(model: Model, style: Text) -> Iterator[str]:
    if names := list(model.written.outputs):
        rows = [
            [style.inline(style.name(x)), style.words(model.notes[x].description)] for x in names
        ]
        yield style.table([["Output", "Meaning"], *rows])


def _equations(model: Model, style: Text) -> Iterator[str]:
    """The equations, the events, and a table of the parameters."""
    yield style.heading("Equations")
    rates = model.rate_of.items()
    yield style.equations([[style.derivative(name), style.value(rate)] for name, rate in rates])
    for event in model.events:
        yield style.paragraph(f"{_timing(event, model.calendar, style)}, states are set:")
        jumps = event.assignments.items()
        yield style.equations([[style.name(name), style.value(new)] for name, new in jumps])
    rows = [["Parameter", "Default", "Units", "Meaning"]]
    for name, value in model.parameters.items():
        note = model.notes.get(name, Note())
        default = " = ".join(_sides(style, model.parameter_rules[name], value))
        texts = map(style.words, (note.units, note.description))
        date = f" ({model.calendar.shown(value)})" if model.calendar and name in model.dated else ""
        rows.append([style.inline(style.name(name)), style.inline(default) + date, *texts])
    if len(rows) > 1:
        filled_columns = [column for column in zip(*rows, strict=True) if any(column[1:])]
        yield style.table(list(zip(*filled_columns, strict=True)))


def _disease_free(
    model: Model, style: Text, linear: Linearisation, formulas: Formulas
) -> Iterator[str]:
    if linear.structure.continuum:
        which = "This is the initial state, with its infected made susceptible."
        yield style.paragraph(f"There is a continuum of them. {which}")
    if model.has_interventions:
        which = "What follows is for its rates at time 0."
        yield style.paragraph(f"The model changes with time. {which}")
    values = zip(model.states, linear.disease_free, strict=True)
    rows = [[style.name(name), *_sides(style, formulas.get(symbol(name)), x)] for name, x in values]
    yield style.equations(rows)


def _next_generation(
    model: Model, style: Text, linear: Linearisation, formulas: Formulas
) -> Iterator[str]:
    """The matrices F and V of van den Driessche and Watmough, and R0 with any short formula."""
    yield style.heading("Basic reproduction number")
    if len(model.infected) > _LARGEST_MATRIX and not np.isnan(linear.r0):
        yield style.equations([[style.r0, style.value(linear.r0)]])
        return
    new, transitions = closed_forms.matrices(model, formulas)
    infected = ", ".join(style.inline(style.name(name)) for name in model.infected)
    text = f"New infections F and transitions V at the disease-free state, over {infected}."
    if (new.free_symbols | transitions.free_symbols) & set(map(symbol, model.states)):
        text += " A state in them stands for its disease-free value."
    yield style.paragraph(text)
    yield style.matrix("F", new, model.infected)
    yield style.matrix("V", transitions, model.infected)
    if np.isnan(linear.r0):
        yield style.paragraph(STATUS_ADVICE[Status.R0_UNDEFINED])
        return
    formula = None
    if model.forcing_period is not None:
        yield style.paragraph("With periodic rates, it is found from Floquet multipliers.")
    else:
        values = model.parameters | dict(zip(model.states, linear.disease_free, strict=True))
        formula = closed_forms.r0_formula(new, transitions, values, linear.r0)
        if formula is None:
            yield style.paragraph("No short formula was found for the spectral radius.")
    yield style.equations([[style.r0, *_sides(style, formula, linear.r0)]])


def _equilibria(model: Model, style: Text, linear: Linearisation) -> Iterator[str]:
    """A table of the equilibria, and each one's type and eigenvalues."""
    yield style.heading("Equilibria and eigenvalues")
    count = len(linear.endemic)
    if not model.has_interventions:
        status = Status(evaluate_points(model, {}, outcomes=["n_endemic"])["status"][0])
        if status != Status.OK:
            yield style.paragraph(STATUS_ADVICE[status])
        elif not count:
            yield style.paragraph("There is no endemic equilibrium.")
    endemic = [f"endemic {k + 1}" if count > 1 else "endemic" for k in range(count)]
    # Hosts that never come to rest have no disease-free equilibrium to show.
    shown = slice(0 if linear.is_steady else 1, None)
    names, spectra = ["disease-free", *endemic][shown], linear.eigenvalues[shown]
    if not names:
        return
    columns = zip(model.states, *[linear.disease_free, *linear.endemic][shown], strict=True)
    rows = [[style.name(name), *map(style.value, values)] for name, *values in columns]
    yield _table_of_values(style, ["State", *names], rows)
    if len(linear.eigenvalues[0]) < len(model.states):
        yield style.paragraph("The zero eigenvalues of conserved totals and counters are left out.")
    for name, spectrum in zip(names, spectra, strict=True):
        kind = words(meanings(EquilibriumType)[classify(spectrum[:, None])[0]])
        leading_first = np.sort_complex(spectrum[~(spectrum.imag < 0)])[::-1]
        listed = ", ".join(style.inline(style.value(x)) for x in leading_first)
        yield style.paragraph(f"{name.capitalize()} ({kind}): {listed}")


def _elasticities(model: Model, style: Text) -> Iterator[str]:
    yield style.heading("Elasticities")
    found = elasticities(model, {})
    few = model.states if len(model.states) <= _MOST_COLUMNS else model.infected
    if len(few) > _MOST_COLUMNS:
        few = ()
    titles = {"r0": style.r0} | {f"equilibrium[{name}]": style.name(name) for name in few}
    shown = [outcome for outcome in titles if outcome in found]
    if not shown:
        yield style.paragraph("None exists at the defaults.")
        return
    text = "Relative change for a relative change in each parameter."
    if shown != ["r0"]:
        text += " A state stands for its value at the largest endemic equilibrium."
    yield style.paragraph(text)
    rows = [
        [style.name(name), *(style.value(float(f"{found[key][name]:.4g}")) for key in shown)]
        for name in model.parameter_rules
    ]
    header = ["Parameter", *(style.inline(titles[outcome]) for outcome in shown)]
    yield _table_of_values(style, header, rows)


def _table_of_values(style: Text, header: list[str], rows: list[list[str]]) -> str:
    return style.table([header, *([style.inline(cell) for cell in row] for row in rows)])
