"""The distributions of sampled inputs, each by named fields and with its inverse CDF."""

from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from episweep.arrays import Floats
from episweep.text.fields import Number, NumberOrTruth, Section


def check_range(low: float, high: float, scale: str = "linear") -> None:
    """Raises ValueError unless the range can be spaced on that scale."""
    if low > high:
        raise ValueError(f"min ({low:g}) is above max ({high:g}); swap them")
    if low == high:
        raise ValueError(f"min and max are both {low:g}; set a fixed value under 'parameters'")
    if scale == "log" and low <= 0:
        raise ValueError(
            f"a log scale cannot reach zero, but min is {low:g}; "
            "use a positive min or a linear scale"
        )


def _special() -> Any:
    """SciPy's special functions, which jobs with uniform inputs need not load."""
    from scipy import special

    return special


class Distribution(Section):
    """The law of one input."""

    #: Whether the quantiles 0 and 1 are both finite.
    bounded: ClassVar[bool] = True

    @property
    def is_logarithmic(self) -> bool:
        """Whether it is best drawn on a logarithmic axis."""
        return False

    def quantile(self, u: Floats) -> Floats:
        """The inverse CDF at `u` (row,), between 0 and 1."""
        raise NotImplementedError


class Interval(Distribution):
    """A law between two finite ends."""

    min: Number
    max: Number

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        check_range(self.min, self.max, "log" if self.is_logarithmic else "linear")
        return self

    def stretch(self, u: Floats) -> Floats:
        """From [0, 1] to [min, max], never past an end by rounding."""
        if self.is_logarithmic:
            values = np.exp(np.log(self.min) + u * (np.log(self.max) - np.log(self.min)))
        else:
            values = self.min + u * (self.max - self.min)
        return np.clip(values, self.min, self.max)

    def quantile(self, u: Floats) -> Floats:
        return self.stretch(u)


class Uniform(Interval):
    """Uniform from min to max, or in the logarithm with `scale: log`."""

    distribution: Literal["uniform"] = "uniform"
    scale: Literal["linear", "log"] = "linear"

    @property
    def is_logarithmic(self) -> bool:
        return self.scale == "log"


class LogUniform(Interval):
    """Uniform in the logarithm, from min to max."""

    distribution: Literal["loguniform"]

    @property
    def is_logarithmic(self) -> bool:
        return True


class Triangular(Interval):
    """Rises from min to mode and falls to max."""

    distribution: Literal["triangular"]
    mode: Number

    @model_validator(mode="after")
    def _mode_inside(self) -> Self:
        if not self.min <= self.mode <= self.max:
            raise ValueError(f"mode ({self.mode:g}) must lie between min and max")
        return self

    def quantile(self, u: Floats) -> Floats:
        top = (self.mode - self.min) / (self.max - self.min)
        return self.stretch(np.where(u < top, np.sqrt(u * top), 1 - np.sqrt((1 - u) * (1 - top))))


class Beta(Interval):
    """Beta with shapes alpha and beta, stretched from min to max."""

    distribution: Literal["beta"]
    alpha: Number = Field(gt=0)
    beta: Number = Field(gt=0)
    min: Number = 0.0
    max: Number = 1.0

    def quantile(self, u: Floats) -> Floats:
        return self.stretch(_special().betaincinv(self.alpha, self.beta, u))


class Normal(Distribution):
    """Normal with a mean and a standard deviation."""

    bounded: ClassVar[bool] = False
    distribution: Literal["normal"]
    mean: Number
    sd: Number = Field(gt=0)

    def quantile(self, u: Floats) -> Floats:
        return self.mean + self.sd * _special().ndtri(u)


class TruncatedNormal(Distribution):
    """A normal cut at min, max or both; mean and sd are those before the cut."""

    bounded: ClassVar[bool] = False
    distribution: Literal["truncated_normal"]
    mean: Number
    sd: Number = Field(gt=0)
    min: Number | None = None
    max: Number | None = None

    @property
    def _ends(self) -> tuple[float, float]:
        return (-np.inf if self.min is None else self.min, np.inf if self.max is None else self.max)

    @model_validator(mode="after")
    def _cut_somewhere(self) -> Self:
        if self.min is None and self.max is None:
            raise ValueError("a truncated normal needs min, max or both")
        check_range(*self._ends)
        return self

    def quantile(self, u: Floats) -> Floats:
        from scipy.stats import truncnorm

        low, high = ((end - self.mean) / self.sd for end in self._ends)
        return np.clip(truncnorm.ppf(u, low, high, self.mean, self.sd), *self._ends)


class LogNormal(Distribution):
    """Its natural logarithm is normal, with mean `meanlog` (or log of `median`) and sd `sdlog`."""

    bounded: ClassVar[bool] = False
    distribution: Literal["lognormal"]
    median: Number | None = Field(None, gt=0)
    meanlog: Number | None = None
    sdlog: Number = Field(gt=0)

    @property
    def is_logarithmic(self) -> bool:
        return True

    @model_validator(mode="after")
    def _one_centre(self) -> Self:
        if (self.median is None) == (self.meanlog is None):
            raise ValueError("a lognormal needs either median or meanlog")
        return self

    def quantile(self, u: Floats) -> Floats:
        centre = np.log(self.median) if self.median else self.meanlog
        return np.exp(centre + self.sdlog * _special().ndtri(u))


class Gamma(Distribution):
    """Gamma with a shape, and a scale or its inverse, the rate."""

    bounded: ClassVar[bool] = False
    distribution: Literal["gamma"]
    shape: Number = Field(gt=0)
    scale: Number | None = Field(None, gt=0)
    rate: Number | None = Field(None, gt=0)

    @model_validator(mode="after")
    def _one_spread(self) -> Self:
        if (self.scale is None) == (self.rate is None):
            raise ValueError("a gamma distribution needs either scale or rate")
        return self

    def quantile(self, u: Floats) -> Floats:
        return _special().gammaincinv(self.shape, u) * (self.scale or 1) / (self.rate or 1)


class Choice(Distribution):
    """One of the values, equally likely unless weights are given."""

    distribution: Literal["choice"]
    values: list[NumberOrTruth]
    weights: list[Number] | None = None

    @model_validator(mode="after")
    def _something_to_choose(self) -> Self:
        if len(set(self.values)) < 2:
            raise ValueError("a choice needs two values or more; set one under 'parameters'")
        if self.weights is not None and (
            len(self.weights) != len(self.values) or min(self.weights) <= 0
        ):
            raise ValueError("give one positive weight for each value")
        return self

    def quantile(self, u: Floats) -> Floats:
        order = np.argsort(self.values)
        mass = np.cumsum(np.array(self.weights or [1.0] * len(order))[order])
        return np.array(self.values)[order][np.searchsorted(mass[:-1], u * mass[-1], side="right")]


DISTRIBUTIONS: dict[str, type[Distribution]] = {
    "uniform": Uniform,
    "loguniform": LogUniform,
    "normal": Normal,
    "truncated_normal": TruncatedNormal,
    "lognormal": LogNormal,
    "triangular": Triangular,
    "beta": Beta,
    "gamma": Gamma,
    "choice": Choice,
}
