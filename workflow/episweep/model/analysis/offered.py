"""Which outcomes models give when none is named, and why one cannot be given."""

from collections.abc import Collection, Mapping

from episweep.model.analysis.invaders import invader_names, invaders
from episweep.model.symbolic import Model
from episweep.outcomes import MOST_SURVIVORS, Outcome, Survivors


def default_outcomes(outcomes: Mapping[str, Outcome], models: Collection[Model]) -> list[str]:
    """The names of those `outcomes` that are given when none is named."""

    def is_default(outcome: Outcome) -> bool:
        if outcome.labels is Survivors:
            has_several = any(len(invaders(model)) > 1 for model in models)
            return has_several and not too_many_survivors(models)
        return not outcome.optional and any(model.has(outcome) for model in models)

    return [name for name, outcome in outcomes.items() if is_default(outcome)]


def too_many_survivors(models: Collection[Model]) -> tuple[str, str] | None:
    """The cause and the fix, if these models have too many strains and species to label."""
    if (count := len(invader_names(models))) <= MOST_SURVIVORS:
        return None
    cause = (
        f"'survivors' labels at most {MOST_SURVIVORS} strains and species, and there are {count}"
    )
    return cause, "Ask for 'long_run', which is zero for those that die out."
