"""Defines the distributions of sampled inputs, each by its keys and its inverse CDF.

A design chooses quantiles, so the inverse CDF is all that it needs. The docstrings of the
distributions go into the study's JSON schema.
"""

from difflib import get_close_matches
from functools import cached_property
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from episweep.arrays import Floats
from episweep.text.fields import Number, NumberOrTruth, Section
from episweep.text.phrases import joined
from episweep.text.syntax import ExpressionError

#: An `interval` leaves out this much on each side.
_TAIL = 0.025
#: The ends of a normal distribution's interval lie so many sds from its mean.
_Z = 1.959963984540054
#: A distribution that was solved for has the ends of its interval within this share of its width.
_END_ERROR = 1e-4
#: With both shapes above this, SciPy's quantiles of a beta distribution are NaN or out of order.
_LARGEST_SHAPE = 1e13
#: A key this like a known one is taken for a slip. 'median' and 'mean' score 0.8.
_LIKENESS = 0.82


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
    """Imports SciPy's special functions, which jobs with uniform inputs need not load."""
    from scipy import special

    return special


class Distribution(Section):
    """The distribution of one input."""

    #: Whether the quantiles 0 and 1 are both finite.
    bounded: ClassVar[bool] = True

    @property
    def is_logarithmic(self) -> bool:
        """Whether it is best drawn on a logarithmic axis."""
        return False

    def quantile(self, u: Floats) -> Floats:
        """Evaluates the inverse CDF at the probabilities `u` (row,)."""
        raise NotImplementedError


class Interval(Distribution):
    """A distribution between two finite ends."""

    min: Number
    max: Number

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        check_range(self.min, self.max, "log" if self.is_logarithmic else "linear")
        return self

    def stretch(self, u: Floats) -> Floats:
        """Maps [0, 1] onto [min, max] on its scale, never past an end by rounding."""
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


def _two_ends(ends: list[float]) -> list[float]:
    if len(ends) != 2:
        raise ValueError("give the two ends of the central 95%, as [low, high]")
    low, high = ends
    if low > high:
        raise ValueError(f"its low end ({low:g}) is above its high end ({high:g}); swap them")
    if low == high:
        raise ValueError(f"both ends are {low:g}; set a fixed value under 'parameters'")
    return ends


#: The 2.5% and 97.5% quantiles.
Central = Annotated[list[Number], AfterValidator(_two_ends)]


class ManyForms(Distribution):
    """A distribution that any one of several sets of keys describes.

    Its fields stay as they were written, and the distribution's own parameters are derived from
    them.
    """

    forms: ClassVar[tuple[tuple[str, ...], ...]]

    @model_validator(mode="before")
    @classmethod
    def _one_form(cls, data: Any) -> Any:
        """Refuses keys that are not exactly one of the `forms`."""
        if not isinstance(data, dict):
            return data
        known = {key for form in cls.forms for key in form}
        optional = cls.model_fields.keys() - known
        given = tuple(str(key) for key, x in data.items() if x is not None and key not in optional)
        if set(given) in map(set, cls.forms):
            return data
        unknown = set(given) - known
        if unknown and all(
            get_close_matches(key, cls.model_fields, n=1, cutoff=_LIKENESS) for key in unknown
        ):
            return data  # A misspelt key has its own message.
        subject = f"the {cls.__name__.lower()} distribution"
        if given:
            cause = f"{subject} is not defined by {joined(given)}"
        else:
            cause = f"{subject} needs more keys"
        forms = "; ".join(map(joined, cls.forms))
        raise ExpressionError(cause, f"Give exactly one of these sets: {forms}.")

    def _check_solved(self, interval: list[float] | None, floor: float, ceiling: float) -> None:
        """Raises ValueError unless the shapes that were solved for do give the `interval`.

        The distribution lies between `floor` and `ceiling`.
        """
        if interval is None:
            return
        low, high = interval
        name = type(self).__name__.lower()
        if low <= floor or high >= ceiling:
            inside = f"strictly between min ({floor:g}) and max ({ceiling:g})"
            where = inside if np.isfinite(ceiling) else f"above {floor:g}"
            raise ValueError(f"the interval of a {name} distribution must lie {where}")
        with np.errstate(all="ignore"):
            errors = np.abs(self.quantile(np.array([_TAIL, 1 - _TAIL])) - interval)
        # An end that is close to a limit must be right beside its distance from that, too.
        room = np.minimum(high - low, [low - floor, ceiling - high])
        if not (errors <= _END_ERROR * room).all():
            cause = f"no {name} distribution can be computed with the interval [{low}, {high}]"
            fix = "It is too narrow or too wide. Change its ends, or use another distribution."
            raise ExpressionError(cause, fix)

    def _check_moments(self, sd: float | None) -> None:
        """Raises ValueError if doubles cannot tell the quantiles apart at this `sd`."""
        if sd is None:
            return
        with np.errstate(all="ignore"):
            ends = self.quantile(np.array([1e-9, 1 - 1e-9]))
        if not ends[0] < ends[1]:
            raise ValueError(f"sd ({sd:g}) is too small or too large beside the mean to compute")


class Beta(Interval, ManyForms):
    """Beta from min to max: by shapes alpha and beta, by mean and sd, or by its central 95%."""

    forms = (("alpha", "beta"), ("mean", "sd"), ("interval",))
    distribution: Literal["beta"]
    alpha: Number | None = Field(None, gt=0)
    beta: Number | None = Field(None, gt=0)
    mean: Number | None = None
    sd: Number | None = Field(None, gt=0)
    interval: Central | None = None
    min: Number = 0.0
    max: Number = 1.0

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.mean is not None and self.sd is not None:
            if not self.min < self.mean < self.max:
                ends = f"min ({self.min:g}) and max ({self.max:g})"
                raise ValueError(f"mean ({self.mean:g}) must lie strictly between {ends}")
            most = np.sqrt(self.mean - self.min) * np.sqrt(self.max - self.mean)
            if self.sd >= most or np.isclose(self.sd, most, rtol=1e-12, atol=0):
                raise ValueError(
                    f"sd ({self.sd:g}) is too large: a beta distribution from {self.min:g} to "
                    f"{self.max:g} with a mean of {self.mean:g} has an sd below {most:g}"
                )
        self._check_moments(self.sd)
        self._check_solved(self.interval, self.min, self.max)
        return self

    @cached_property
    def _shapes(self) -> tuple[Any, Any]:
        """Alpha and beta, or NaN if they are too large to compute with."""
        width = np.float64(self.max - self.min)
        if self.interval:
            from episweep.study.designs.central_intervals import beta_shapes

            low, high = ((end - self.min) / width for end in self.interval)
            shapes = beta_shapes(low, high, _TAIL)
        elif self.mean is not None and self.sd is not None:
            below, above = (self.mean - self.min) / width, (self.max - self.mean) / width
            total = below * above / (self.sd / width) ** 2 - 1
            shapes = below * total, above * total
        else:
            return self.alpha, self.beta
        return shapes if min(shapes) < _LARGEST_SHAPE else (np.nan, np.nan)

    def quantile(self, u: Floats) -> Floats:
        return self.stretch(_special().betaincinv(*self._shapes, u))


class Normal(ManyForms):
    """Normal: by its mean and standard deviation, or by its central 95%."""

    bounded: ClassVar[bool] = False
    forms = (("mean", "sd"), ("interval",))
    distribution: Literal["normal"]
    mean: Number | None = None
    sd: Number | None = Field(None, gt=0)
    interval: Central | None = None

    def quantile(self, u: Floats) -> Floats:
        mean, sd = _normal_within(*self.interval) if self.interval else (self.mean, self.sd)
        return mean + sd * _special().ndtri(u)


def _normal_within(low: float, high: float) -> tuple[float, float]:
    """Returns the mean and sd of the normal distribution with this central 95%."""
    return (low + high) / 2, (high - low) / (2 * _Z)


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


class LogNormal(ManyForms):
    """Its natural logarithm is normal, with mean `meanlog` (or log of `median`) and sd `sdlog`.

    Or else by the `mean` and `sd` of the value itself, or by its central 95%.
    """

    bounded: ClassVar[bool] = False
    forms = (("median", "sdlog"), ("meanlog", "sdlog"), ("mean", "sd"), ("interval",))
    distribution: Literal["lognormal"]
    median: Number | None = Field(None, gt=0)
    meanlog: Number | None = None
    sdlog: Number | None = Field(None, gt=0)
    mean: Number | None = Field(None, gt=0)
    sd: Number | None = Field(None, gt=0)
    interval: Central | None = None

    @property
    def is_logarithmic(self) -> bool:
        return True

    @model_validator(mode="after")
    def _possible(self) -> Self:
        self._check_moments(self.sd)
        self._check_solved(self.interval, 0, np.inf)
        return self

    @cached_property
    def _of_logarithm(self) -> tuple[Any, Any]:
        """The mean and the sd of the logarithm."""
        if self.interval:
            return _normal_within(*np.log(self.interval))
        if self.mean and self.sd:
            variance = np.log1p(np.square(self.sd / self.mean))
            return np.log(self.mean) - variance / 2, np.sqrt(variance)
        meanlog = np.log(self.median) if self.median else self.meanlog
        return meanlog, self.sdlog

    def quantile(self, u: Floats) -> Floats:
        centre, spread = self._of_logarithm
        return np.exp(centre + spread * _special().ndtri(u))


class Gamma(ManyForms):
    """Gamma: by a shape and a scale or rate, by its mean and sd, or by its central 95%."""

    bounded: ClassVar[bool] = False
    forms = (("shape", "scale"), ("shape", "rate"), ("mean", "sd"), ("interval",))
    distribution: Literal["gamma"]
    shape: Number | None = Field(None, gt=0)
    scale: Number | None = Field(None, gt=0)
    rate: Number | None = Field(None, gt=0)
    mean: Number | None = Field(None, gt=0)
    sd: Number | None = Field(None, gt=0)
    interval: Central | None = None

    @model_validator(mode="after")
    def _possible(self) -> Self:
        self._check_moments(self.sd)
        self._check_solved(self.interval, 0, np.inf)
        return self

    @cached_property
    def _shape_and_scale(self) -> tuple[Any, Any]:
        """The shape and the scale, which is 1 where a rate stands in its place."""
        if self.interval:
            from episweep.study.designs.central_intervals import gamma_shape

            low, high = np.array(self.interval)
            shape = gamma_shape(low, high, _TAIL)
            return shape, high / _special().gammaincinv(shape, 1 - _TAIL)
        if self.mean and self.sd:
            shape = np.square(self.mean / self.sd)
            return shape, self.mean / shape
        return self.shape, self.scale or 1

    def quantile(self, u: Floats) -> Floats:
        shape, scale = self._shape_and_scale
        return _special().gammaincinv(shape, u) * scale / (self.rate or 1)


class Exponential(ManyForms):
    """Exponential: by its rate, or by its mean, which is 1/rate."""

    bounded: ClassVar[bool] = False
    forms = (("rate",), ("mean",))
    distribution: Literal["exponential"]
    rate: Number | None = Field(None, gt=0)
    mean: Number | None = Field(None, gt=0)

    def quantile(self, u: Floats) -> Floats:
        return -np.log1p(-u) * (self.mean or 1) / (self.rate or 1)


class Choice(Distribution):
    """One of the values, equally likely unless weights are given."""

    distribution: Literal["choice"]
    values: list[NumberOrTruth]
    weights: list[Number] | None = None

    @model_validator(mode="after")
    def _something_to_choose(self) -> Self:
        if len(set(self.values)) < 2:
            raise ValueError("a choice needs two values or more; set one under 'parameters'")
        weights = self.weights
        if weights is not None and (len(weights) != len(self.values) or min(weights) <= 0):
            raise ValueError("give one positive weight for each value")
        return self

    def quantile(self, u: Floats) -> Floats:
        order = np.argsort(self.values)
        values = np.array(self.values)[order]
        cumulative = np.cumsum(np.array(self.weights or [1.0] * len(values))[order])
        return values[np.searchsorted(cumulative[:-1], u * cumulative[-1], side="right")]


DISTRIBUTIONS: dict[str, type[Distribution]] = {
    "uniform": Uniform,
    "loguniform": LogUniform,
    "normal": Normal,
    "truncated_normal": TruncatedNormal,
    "lognormal": LogNormal,
    "triangular": Triangular,
    "beta": Beta,
    "gamma": Gamma,
    "exponential": Exponential,
    "choice": Choice,
}
