"""Branches of cycles along one parameter, and the bifurcation points on them."""

from collections.abc import Callable, Iterator

import numpy as np

from episweep.arrays import Complexes, Floats, Integers, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import at, first_case, joined, max_norm
from episweep.dynamics.bifurcations.of_equilibria.hopf import HopfPoints
from episweep.dynamics.continuation.arclength import Arc, Stop, root_between
from episweep.dynamics.continuation.cycles import (
    Cycles,
    Rings,
    doubling_test,
    ends_of,
    fold_test,
    torus_test,
)
from episweep.dynamics.continuation.equilibria import E_FOLDS
from episweep.dynamics.continuation.newton import correct, length

TESTS = {"fold_of_cycles": fold_test, "period_doubling": doubling_test, "torus": torus_test}
#: The first step from a Hopf point or a period doubling.
_FIRST_STEP = 0.004
#: Beyond this multiplier, one run over a whole forced cycle loses it.
_WILD = 1e5
#: So does a growth of more e-folds than this between the nodes of a ring.
_MOST_GROWTH = 6.0
#: Invaders start so deep that they change nothing, and are watched for so many turns.
_TRACE, _TURNS = -250.0, 3


def from_hopf(sheet: Cycles, z: Floats, places: Floats, held: Integers) -> Rings:
    """Cycles of no size at these Hopf points, heading the way that they grow."""
    points = HopfPoints(sheet.chart, z, places)
    starts = sheet.at(
        np.repeat(z[:, None], sheet.n_nodes, axis=1), 2 * np.pi / points.frequency, places
    )
    turns = np.exp(2j * np.pi * np.arange(sheet.n_nodes) / sheet.n_nodes)[:, None]
    starts.tangent[:-3] = (points.mode[:, None] * turns).real.reshape(-1, len(starts))
    starts.tangent /= length(starts.tangent / starts.scale)
    starts.held, starts.step[:], starts.spectrum[:] = held, _FIRST_STEP, np.nan
    starts.low = starts.high = sheet.chart.observed(z, places)
    starts.marks[:] = np.nan
    return starts[points.frequency > 0]


def doubled(sheet: Cycles, found: Rings) -> Rings:
    """Cycles at a period doubling, taken twice round, and heading the way that their laps part."""
    nodes, mesh = found.nodes, found.mesh
    if len(mesh) > 1:
        nodes, mesh = np.tile(nodes[:, ::2], (1, 2, 1)), np.tile(mesh[::2] + mesh[1::2], (2, 1)) / 2
    starts = sheet.at(nodes, 2 * found.period, found.place)
    starts.mesh, starts.held, starts.step[:], starts.laps = (
        mesh,
        found.held,
        _FIRST_STEP,
        2 * found.laps,
    )
    sheet.linearise(starts)
    slopes = np.nan_to_num(sheet.linearise(starts).jacobian * starts.scale)[:, :-3]
    starts.tangent[:-3] = np.linalg.svd(slopes.transpose(2, 0, 1))[2][:, -1].T * starts.scale[:-3]
    starts.low, starts.high, starts.spectrum[:], starts.marks[:] = (
        found.low,
        found.high,
        np.nan,
        np.nan,
    )
    return starts


def both_ways(found: Rings) -> Rings:
    """Each solution twice: heading ahead, and then back."""
    starts = found[np.repeat(np.arange(len(found)), 2)]
    starts.tangent *= np.resize([1, -1], len(starts)) / length(starts.tangent / starts.scale)
    return starts


def drift(last: Rings, new: Rings) -> Floats:
    """On (point,): how far the place has moved for an e-fold of the period."""
    return length(new.place - last.place) / np.abs(new.u[-3] - last.u[-3])


def _keeps_size(last: Rings, new: Rings) -> Mask:
    """Whether only the period has grown. That of a canard grows too, but so does its height."""
    return np.abs(new.marks[1] - last.marks[1]) * E_FOLDS < th.SAME_SIZE * (new.u[-3] - last.u[-3])


def faintest(sheet: Cycles, found: Rings) -> tuple[Integers, Floats]:
    """On (point,): the strain or species' state that is least at its greatest, and its share."""
    chart = sheet.chart
    shares = np.exp(found.nodes.max(axis=1)) / chart.typical[chart.free, None]
    if sheet.is_forced:
        # Its one node may lie in a trough, so only all infection together can be judged.
        shares = (
            0 * shares
            + np.exp(E_FOLDS * found.marks[1]) / chart.typical[chart.system.layout.infected].sum()
        )
    shares = np.where(chart.is_logged[:, None], shares, np.inf)
    return shares.argmin(axis=0), shares.min(axis=0)


def watch(sheet: Cycles, last: Rings, new: Rings) -> Integers:
    """Where a branch or a curve ends."""
    shrinks = new.amplitude < last.amplitude
    new.step = np.where(shrinks, np.minimum(new.step, 0.4 * new.amplitude / E_FOLDS), new.step)
    moves, near = drift(last, new) / th.HOMOCLINIC_DRIFT, new.closeness / th.HOMOCLINIC_CLOSENESS
    rests = ((moves < 1) & (near < 1)) | ((moves < 0.1) & (new.closeness < th.NEAR_A_SADDLE / 3))
    rests &= _keeps_size(last, new)
    explodes = (moves < 1) & ~_keeps_size(last, new) & (new.growth.sum(axis=0) > th.CANARD_GROWTH)
    explodes |= new.growth.mean(axis=0) > _MOST_GROWTH
    cases = {
        Stop.SHRUNK: shrinks & (new.amplitude < th.SMALLEST_CYCLE),
        Stop.SLOWED: rests & (new.held != -3),
        Stop.FADED: (faintest(sheet, new)[1] < th.NEGLIGIBLE) & (new.held >= -3),
        Stop.DEGENERATE: max_norm(new.spectrum) > _WILD if sheet.is_forced else explodes,
    }
    return first_case(cases, Stop.GOES_ON)


def _falls_fast(values: Floats, log_period: Floats) -> bool:
    """Whether the last tenfold fall of `values` (vertex,) was that of an exponential."""
    larger = np.flatnonzero(values > 10 * values[-1])
    if not len(larger):
        return False
    longer, fall = log_period[-1] - log_period[larger[-1]], np.log(values[larger[-1]] / values[-1])
    return bool(0 < longer < fall / th.SADDLE_POWER)


def ends_on_a_saddle(arc: Arc[Rings]) -> bool:
    """Whether the last cycle of a branch stands for a homoclinic orbit."""
    numbers = np.arange(1, len(arc.vertices))
    if arc.stop not in (Stop.SLOWED, Stop.STUCK, Stop.DEGENERATE) or not len(numbers):
        return False
    before, cycles = arc.vertices[numbers - 1], arc.vertices[numbers]
    moves = drift(before, cycles)
    is_still = moves[-1] < 10 * th.HOMOCLINIC_DRIFT and _keeps_size(before, cycles)[-1]
    # A cycle may rest even closer to another equilibrium, such as the disease-free one.
    is_fast = any(_falls_fast(values, cycles.u[-3]) for values in (cycles.closeness, moves))
    return bool(is_still and is_fast and cycles.closeness[-1] < th.NEAR_A_SADDLE)


def parting(found: Rings) -> Floats:
    """On (point,): negative where the two multipliers whose product is nearest 1 are complex."""
    first, second = (found.spectrum[k] for k in np.triu_indices(len(found.spectrum), 1))
    return at(np.square(first - second).real, np.abs(first * second - 1).argmin(axis=0))


def _sure_values(exact: Cycles, test: Callable[[Complexes], Floats], cycles: Rings) -> Floats:
    """The test (point,) from the exact multipliers; NaN where a coarser difference disagrees."""
    correct(exact, None, cycles, cycles.tangent / cycles.scale)
    exact.linearise(cycles)
    value = test(cycles.spectrum)
    Cycles(exact.chart, exact=True, coarser=3).linearise(cycles)
    return np.where(
        np.abs(test(cycles.spectrum) - value) < th.SURE_MULTIPLIER * np.abs(value), value, np.nan
    )


def _roots(exact: Cycles, kind: str, left: Rings, right: Rings) -> tuple[Rings, Mask]:
    """The point between each two vertices, and whether (point,) there is one of this kind."""
    test = TESTS[kind]

    def monitor(found: Rings, _: Rings) -> Floats:
        # The multipliers are still those from before the last correction.
        exact.linearise(found)
        return test(found.spectrum)

    ends = _sure_values(exact, test, joined([left, right])).reshape(2, -1)
    found, roots = ends[0] * ends[1] < 0, left[np.arange(len(left))]
    if kind == "fold_of_cycles":
        # A multiplier is also 1 where a symmetry breaks, and the branch goes straight on.
        found &= (left.tangent[-2:] * right.tangent[-2:]).sum(axis=0) < 0
    if found.any():
        some = found.copy()
        roots[some], found[some] = root_between(
            exact, None, left[some], ends[:, some], monitor, 1e-4
        )
    # Two real multipliers may have the product 1 as well.
    return roots, found & (parting(roots) < 0) if kind == "torus" else found


def bifurcations(
    exact: Cycles, branches: list[Arc[Rings]]
) -> Iterator[tuple[str, Rings, Integers, Integers]]:
    """Each kind of point: the cycles there, their branches, and the vertices that they follow."""
    every = joined([branch.vertices for branch in branches])
    owner = np.repeat(np.arange(len(branches)), [len(branch.vertices) for branch in branches])
    vertex = np.arange(len(owner)) - np.searchsorted(owner, owner)
    is_still = length(every.tangent[-2:]) < 10 * th.HOMOCLINIC_DRIFT
    is_lost = is_still & (every.growth.sum(axis=0) > th.CANARD_GROWTH)
    for kind, test in TESTS.items():
        values = np.where(is_lost, np.nan, test(every.spectrum))
        changes = np.flatnonzero((values[:-1] * values[1:] < 0) & (np.diff(owner) == 0))
        if not len(changes):
            continue
        roots, found = _roots(exact, kind, every[changes], every[changes + 1])
        if found.any():
            exact.settle(roots := roots[found])
            yield kind, roots, owner[changes[found]], vertex[changes[found]]


def resists_invaders(sheet: Cycles, cycles: Rings) -> Mask:
    """Whether none of the strains and species that its face lacks can grow on each cycle."""
    chart = sheet.chart
    if not (chart.face.absent.any() and len(cycles)):
        return np.ones(len(cycles), bool)
    points, x = chart.embed(cycles.nodes[:, 0], cycles.place)
    absent, before = chart.face.absent, x
    for _ in range(_TURNS):
        before = x.copy()
        before[absent] = np.maximum(x[absent] - x[absent].max(axis=0), _TRACE / 5) + _TRACE
        x = ends_of(sheet.run(points, before, cycles.period))
    return ~np.any(x[absent] > before[absent], axis=0)
