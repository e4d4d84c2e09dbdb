"""What a study file may say under `analysis`. None of it changes what is simulated."""

from collections.abc import Iterator, Sequence
from typing import Literal

from pydantic import Field

from episweep.errors import did_you_mean
from episweep.outcomes import OUTCOMES, Regime, meanings
from episweep.text.fields import Number, Section

Mistake = tuple[tuple[str | int, ...], str, str | None]


class AnalysisSettings(Section):
    """How the outcomes of a sampled design are analysed."""

    confidence: Number = Field(
        default=0.95, ge=0.5, lt=1, description="The level of every interval."
    )
    transform: dict[str, Literal["log", "rank", "none"]] = Field(
        default={},
        description="By outcome: also analyse its logarithm or its rank. "
        "'none' asks for variance-based indices even if it is heavy-tailed.",
    )
    given_regime: list[str] = Field(
        default=[], description="Regimes within each of which the outcomes are also analysed."
    )

    def mistakes(self, outcomes: Sequence[str]) -> Iterator[Mistake]:
        """What does not fit the study's outcomes: key path below `analysis`, cause and fix."""
        for name in self.transform:
            if name not in outcomes:
                cause = f"'{name}' is not among this study's outcomes"
                yield ("transform", name), cause, did_you_mean(name, outcomes)
            elif name in OUTCOMES and OUTCOMES[name].labels:
                yield ("transform", name), f"'{name}' is a label and has no transform", None
        regimes = meanings(Regime)[: Regime.UNRESOLVED]
        for place, name in enumerate(self.given_regime):
            if name not in regimes:
                fix = did_you_mean(name, regimes) or f"The regimes are {', '.join(regimes)}."
                yield ("given_regime", place), f"'{name}' is not a regime", fix
        if self.given_regime and "regime" not in outcomes:
            yield ("given_regime",), "the study does not store 'regime'", "Add it to 'outcomes'."
