"""The `figures:` key of a study file. Changing it redraws and simulates nothing."""

from collections.abc import Collection, Iterator

from pydantic import BaseModel, ConfigDict, Field

from episweep.errors import did_you_mean

#: The path of a key below `figures`, the cause and the likely fix.
Mistake = tuple[tuple[str | int, ...], str, str | None]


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
        """Names that the study lacks. `axes` is empty unless the design is a grid."""
        for key, known, kind in (
            ("axes", axes, "a parameter of this study's grid"),
            ("outcomes", outcomes, "an outcome of this study"),
            ("outline", claims, "the source of a claim of this study"),
        ):
            for index, name in enumerate(getattr(self, key) or ()):
                if name not in known:
                    choices = f"Choose from: {', '.join(known)}." if known else None
                    fix = did_you_mean(name, known) or choices
                    yield (key, index), f"'{name}' is not {kind}", fix
        if self.axes and self.axes[0] == self.axes[1]:
            yield ("axes",), "a map needs two different parameters", None
        if self.outcomes and not axes:
            yield ("outcomes",), "only a grid has maps of its outcomes", None
        if self.outline and (len(axes) < 2 or "regime" not in outcomes):
            fix = "It needs a grid of two or more parameters, and the outcome 'regime'."
            yield ("outline",), "this study has no regime map to outline", fix
