"""Defines the `analysis` and `figures` keys of a study file, which change nothing simulated."""

from collections.abc import Collection, Iterator
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from episweep.errors import Mistake, did_you_mean
from episweep.outcomes import Outcome, Regime
from episweep.text.fields import Number, Section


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

    def mistakes(self, outcomes: list[str], catalogue: dict[str, Outcome]) -> Iterator[Mistake]:
        """Yields what does not fit the study's outcomes. Key paths start below `analysis`."""
        for name in self.transform:
            if name not in outcomes:
                cause = f"'{name}' is not among this study's outcomes"
                yield ("transform", name), cause, did_you_mean(name, outcomes)
            elif name in catalogue and catalogue[name].labels:
                yield ("transform", name), f"'{name}' is a label and has no transform", None
        regimes = [regime.name.lower() for regime in Regime.known()]
        for place, name in enumerate(self.given_regime):
            if name not in regimes:
                fix = did_you_mean(name, regimes) or f"The regimes are {', '.join(regimes)}."
                yield ("given_regime", place), f"'{name}' is not a regime", fix
        if self.given_regime and "regime" not in outcomes:
            yield ("given_regime",), "the study does not store 'regime'", "Add it to 'outcomes'."


class FigureSettings(BaseModel):
    """What the figures of a grid show."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    axes: list[str] | None = Field(
        None,
        min_length=2,
        max_length=2,
        description="The horizontal and the vertical parameter of the maps. "
        "Default: the two with the most values, in the order of `vary`.",
    )
    outcomes: list[str] | None = Field(
        None, description="The outcomes to map. Default: the most telling of those that vary."
    )
    outline: list[str] = Field(
        [], description="Claims, by their `source`: the regime map outlines where each applies."
    )

    def mistakes(
        self, *, axes: Collection[str], outcomes: Collection[str], claims: Collection[str]
    ) -> Iterator[Mistake]:
        """Yields what does not fit the study. `axes` is empty unless the design is a grid."""
        yield from self._unknown("axes", axes, "a parameter of this study's grid")
        yield from self._unknown("outcomes", outcomes, "an outcome of this study")
        yield from self._unknown("outline", claims, "the source of a claim of this study")
        if self.axes and self.axes[0] == self.axes[1]:
            yield ("axes",), "a map needs two different parameters", None
        if self.outcomes and not axes:
            yield ("outcomes",), "only a grid has maps of its outcomes", None
        if self.outline and (len(axes) < 2 or "regime" not in outcomes):
            fix = "It needs a grid of two or more parameters, and the outcome 'regime'."
            yield ("outline",), "this study has no regime map to outline", fix

    def _unknown(self, key: str, known: Collection[str], kind: str) -> Iterator[Mistake]:
        """Yields a mistake for each name under `key` that is not among the `known` of its kind."""
        for index, name in enumerate(getattr(self, key) or ()):
            if name not in known:
                choices = f"Choose from: {', '.join(known)}." if known else None
                yield (key, index), f"'{name}' is not {kind}", did_you_mean(name, known) or choices
