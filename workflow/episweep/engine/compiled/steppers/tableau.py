"""Turns the rows of a Butcher tableau into sums of stages that a kernel can call.

The sums are unrolled, with the weights as constants and the zeros left out. Stage j of state i is
row j * n + i of `stages`.
"""

from collections.abc import Callable, Sequence

from episweep.engine.compiled.lanes import LaneRows, Lanes, kernel, lanes, rows_from

Weights = Sequence[float]
#: The stages that have a weight, each with that weight.
Terms = tuple[tuple[int, float], ...]


def _terms(weights: Weights) -> Terms:
    return tuple((j, float(weight)) for j, weight in enumerate(weights) if weight)


@kernel
def _sum(terms: Terms, stages: LaneRows, n: int) -> Lanes:
    # LLVM may drop the addition of -0.0, but not that of 0.0.
    total = lanes(-0.0)
    for j, weight in terms:
        total += weight * stages[j * n]
    return total


def weighted_sum(weights: Weights) -> Callable[[Lanes, LaneRows, int], Lanes]:
    """Makes `f(h, stages, n)`: h times the sum over j of `weights[j] * stages[j * n]`."""
    terms = _terms(weights)

    @kernel
    def total(h: Lanes, stages: LaneRows, n: int) -> Lanes:
        return h * _sum(terms, stages, n)

    return total


def weighted_rows(tableau: Sequence[Weights]) -> Callable[..., None]:
    """Makes `f(row, out, base, h, stages, n, count)`, which takes the weights of a `row`.

    It sets the first `count` states of `out` to those of `base` plus their `weighted_sum`. The
    newest stage is added last, so that nothing else waits for it.
    """
    rows = [(terms[:-1], terms[-1:]) for terms in map(_terms, tableau)]

    @kernel
    def set_rows(
        row: int, out: LaneRows, base: LaneRows, h: Lanes, stages: LaneRows, n: int, count: int
    ) -> None:
        for number, (older, newest) in enumerate(rows):
            if row == number:
                for i in range(count):
                    value = base[i]
                    if older:
                        value += h * _sum(older, rows_from(stages, i), n)
                    for j, weight in newest:
                        value += h * weight * stages[j * n + i]
                    out[i] = value
                return

    return set_rows
