"""Says which outcomes models give when none is named, and why one cannot be given."""

from collections.abc import Collection, Iterable, Mapping

from episweep.errors import did_you_mean
from episweep.model.analysis.invaders import invader_names, invaders
from episweep.model.analysis.structure import parameters_behind
from episweep.model.symbolic import Measure, Model
from episweep.outcomes import MOST_SURVIVORS, Outcome, Search, Survivors


def default_outcomes(outcomes: Mapping[str, Outcome], models: Collection[Model]) -> list[str]:
    """Return the `outcomes` that are given when none is named, and all outputs."""

    def is_default(outcome: Outcome) -> bool:
        if outcome.labels is Survivors:
            has_several = any(len(invaders(model)) > 1 for model in models)
            return has_several and not too_many_survivors(models)
        return not outcome.optional and any(model.has(outcome) for model in models)

    outputs = dict.fromkeys(name for model in models for name in model.outputs)
    return [*(name for name, outcome in outcomes.items() if is_default(outcome)), *outputs]


def too_many_survivors(models: Collection[Model]) -> tuple[str, str] | None:
    """Return a cause and a fix if there are too many strains and species to label."""
    if (count := len(invader_names(models))) <= MOST_SURVIVORS:
        return None
    cause = (
        f"'survivors' labels at most {MOST_SURVIVORS} strains and species, and there are {count}"
    )
    return cause, "Ask for 'long_run', which is zero for those that die out."


def behind_outputs(model: Model, names: Iterable[str]) -> set[str]:
    """Return these names, and all that the formulas among them read in the end."""
    needed = set(names)
    # An output comes after those that it reads, so one pass backwards finds them all.
    for name, output in reversed(list(model.outputs.items())):
        if name in needed and output.measure is Measure.FORMULA:
            needed |= {x.name for x in output.expression.free_symbols}
    return needed


def needs_horizon(model: Model, names: Iterable[str]) -> bool:
    """Tell whether any of these outcomes or outputs changes with the horizon."""
    needed = behind_outputs(model, names)
    outcomes, measured = model.outcomes, model.measured_outputs
    if any(outcomes[name].search is Search.OUTBREAK for name in needed & outcomes.keys()):
        return True
    return any(measured[name].end is None for name in needed & measured.keys())


def effective_parameters(model: Model, asked: Iterable[str], given: Collection[str]) -> set[str]:
    """Return the parameters that can change an outcome, or an `asked` output or definition.

    Those that are `given` ignore their rules.
    """
    needed = behind_outputs(model, asked)
    expressions = [*model.rates, *model.initial, model.observe, model.population, *model.domain]
    expressions += model.new_infections.values()
    if model.forcing_period is not None:
        expressions.append(model.forcing_period)
    outputs = (model.outputs[name] for name in needed & model.outputs.keys())
    expressions += [x for event in model.events for x in event.expressions]
    expressions += [x for output in outputs for x in output.expressions]
    expressions += [model.definitions[name] for name in needed & model.definitions.keys()]
    return parameters_behind(model, expressions, given)


def not_an_outcome(models: Collection[Model], name: str, known: Collection[str]) -> tuple[str, str]:
    """Return why `name` cannot be asked for, and what to write instead."""
    if not any(name in model.names for model in models):
        fix = did_you_mean(name, known) or f"Choose from: {', '.join(known)}."
        return f"'{name}' is not an outcome", fix
    if any(name in model.written.parameters for model in models):
        fix = f"To store it, add 'outputs: {{{name}_value: {name}}}' and ask for {name}_value."
        return f"'{name}' is a parameter, and not an outcome", fix
    is_state = any(name in (*model.states, *model.written.states) for model in models)
    key = "final" if is_state else "total"
    line = f"outputs: {{{key}_{name}: {{{key}: {name}}}}}"
    fix = f"Add '{line}' and ask for {key}_{name}. For '{key}', 'max' or 'mean' may stand."
    kind = "the state" if is_state else "the definition"
    return f"{kind} '{name}' changes with time, so it is not an outcome", fix
