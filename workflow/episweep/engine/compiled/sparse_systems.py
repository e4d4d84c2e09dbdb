"""Factors and solves the linear system of a large model's stiff step, as `sparse/` has planned it.

All but the core is eliminated in lanes, with the diagonal for pivots. The core is dense, and goes
one lane at a time through `large_systems.py`. Its matrix is one minus the response of its equations
to its own values, which the tapes give for LANES of those values at once.

The workspace's `room` holds the parts of `_System`, in their order.
"""

import math
from typing import Any, NamedTuple

from episweep.arrays import Floats
from episweep.engine.compiled import large_systems
from episweep.engine.compiled.lanes import (
    LaneRows,
    Lanes,
    any_lane,
    as_integers,
    as_rows,
    at_least,
    bits,
    call,
    cells,
    cells_from,
    first_lane,
    kernel,
    lanes,
    no_lanes,
    rolled,
    rows_from,
    where,
    with_lane,
)
from episweep.engine.compiled.large_systems import SIDE, SOLUTION, Matrix, column
from episweep.engine.records import PIVOT_MARGIN, Integration
from episweep.engine.sparse.layout import OPERATION_LENGTH, PIVOT_LENGTH, Header, Tape
from episweep.engine.workspace import LANES

#: A state's pivot is at least the shift, unless some part of the model grows by itself within the
#: step. Below this share of the shift it has cancelled, and the step is rejected.
_LEAST_PIVOT = 1e-5
#: In place of a lane's number: each lane holds a run of its own.
_ALL_LANES = -1


class _System(NamedTuple):
    """A plan with its weights, and the memory in which it is carried out."""

    plan: Any
    weights: Floats
    rates: LaneRows
    #: The slopes, and then their factors. A state's row is divided by its pivot, and the inverse of
    #: that is left on the diagonal.
    entries: LaneRows
    slots: LaneRows
    #: 0 for an unknown that depends only on states that stay empty.
    moves: LaneRows
    cores: LaneRows


@kernel
def _system(w: Integration) -> _System:
    plan, rates = as_integers(w.plan), as_rows(w.room)
    entries = rows_from(rates, w.n)
    slots = rows_from(entries, plan[Header.N_ENTRIES])
    moves = rows_from(slots, plan[Header.N_SLOTS])
    cores = rows_from(moves, plan[Header.N_SLOTS])
    return _System(plan, w.plan_weights, rates, entries, slots, moves, cores)


@kernel
def _core(s: _System, lane: int) -> Matrix:
    return large_systems.matrix_of(s.cores, s.plan[Header.CORE_ORDER], lane)


@kernel
def _core_slot(s: _System, i: int) -> int:
    return s.plan[s.plan[Header.CORE] + i]


@kernel
def _operations(s: _System, tape: int) -> range:
    """Returns where each operation of a tape is in the plan."""
    at = s.plan[Header.TAPES] + tape
    return range(s.plan[at], s.plan[at + 1], OPERATION_LENGTH)


@kernel
def _clear(rows: LaneRows, first: int, end: int) -> None:
    for i in range(first, end):
        rows[i] = 0.0


@kernel
def _multiply(s: _System, at: int, out: LaneRows, x: LaneRows) -> None:
    """Adds to `out` the matrix at that place times `x`, but for the zeros at the ends of `x`."""
    n_rows, n_columns, weights = s.plan[at], s.plan[at + 1], cells_from(s.weights, s.plan[at + 2])
    first, end = 0, n_columns
    while first < end and not any_lane(~(x[first] == 0)):
        first += 1
    while first < end and not any_lane(~(x[end - 1] == 0)):
        end -= 1
    for row in range(0, n_rows, LANES):
        large_systems.add_products(
            rows_from(out, row),
            rows_from(x, first),
            cells_from(weights, row * n_columns + first * LANES),
            end - first,
            strides=(1, 1, 1, LANES),
            sign=1.0,
        )


@kernel
def _play(s: _System, tape: int, lane: int) -> None:
    """Carries out a tape. With a `lane`, the slots hold LANES right-hand sides of that one run."""
    slots = s.slots
    for at in _operations(s, tape):
        target, entry, source = s.plan[at], s.plan[at + 1], s.plan[at + 2]
        if entry < 0:
            _multiply(s, -entry, rows_from(slots, target), rows_from(slots, source))
        elif lane == _ALL_LANES:
            slots[target] += s.entries[entry] * slots[source]
        else:
            slots[target] += cells(s.entries)[entry * LANES + lane] * slots[source]


@kernel
def _find_still(w: Integration, s: _System) -> None:
    """Sets `moves`, and drops the slopes that are infinite where their source stays empty."""
    has_empty = no_lanes()
    for i in range(w.n):
        stays_empty = (w.y[i] == 0) & (w.f[i] == 0)
        s.moves[i] = where(stays_empty, 0.0, 1.0)
        has_empty |= stays_empty
    # A lane with no such state has all ones, whether its neighbours have any or not.
    for i in range(w.n, s.plan[Header.N_SLOTS]):
        s.moves[i] = where(has_empty, 0.0, 1.0)
    s.moves[w.n] = 1.0
    if not any_lane(has_empty):
        return
    for at in _operations(s, Tape.NODES):
        target, entry, source = s.plan[at], s.plan[at + 1], s.plan[at + 2]
        if entry < 0:
            _multiply(s, -entry, rows_from(s.moves, target), rows_from(s.moves, source))
        else:
            s.moves[target] += where(s.entries[entry] == 0, 0.0, s.moves[source])
    for entry in range(s.plan[Header.N_ENTRIES]):
        slope = s.entries[entry]
        is_still = s.moves[s.plan[s.plan[Header.SOURCES] + entry]] == 0
        s.entries[entry] = where(is_still & ~(abs(slope) < math.inf), 0.0, slope)


@kernel
def _eliminate(w: Integration, s: _System, shift: Lanes) -> Lanes:
    """Factors the blocks, and returns the fastest rate on their diagonal."""
    plan, entries = s.plan, s.entries
    fastest = lanes(0.0)
    update = plan[Header.UPDATES]
    for at in range(plan[Header.PIVOTS], plan[Header.PIVOTS] + PIVOT_LENGTH * w.n, PIVOT_LENGTH):
        state, end = plan[at], plan[Header.UPDATES] + plan[at + 3]
        while update < end:
            entries[plan[update]] += entries[plan[update + 1]] * entries[plan[update + 2]]
            update += OPERATION_LENGTH
        fastest = at_least(fastest, where(s.moves[state] == 0, 0.0, abs(entries[state])))
        pivot = shift - entries[state]
        # An infinite slope must not pass for a state that cannot change.
        is_sound = (abs(pivot) > _LEAST_PIVOT * shift) & (abs(pivot) < math.inf)
        entries[state] = inverse = where(is_sound, 1.0 / pivot, math.nan)
        for entry in range(plan[at + 1], plan[at + 2]):
            entries[entry] *= inverse
    return fastest


@kernel
def _factor_core(s: _System, lane: int) -> float:
    """Forms and factors one lane's core, and returns the largest response of a value to itself."""
    core = _core(s, lane)
    largest = 0.0
    for first in range(0, core.order, LANES):
        _clear(s.slots, 0, s.plan[Header.N_SLOTS])
        values = rows_from(s.slots, s.plan[Header.CORE_VALUES] + first)
        for k in range(LANES):
            values[k] = with_lane(lanes(0.0), k, 1.0)
        _play(s, Tape.AROUND + first // LANES, lane & (LANES - 1))
        for i in range(core.order):
            responses = cells_from(cells(s.slots), _core_slot(s, i) * LANES)
            for k in range(LANES):
                column(core, first + k)[i] = -responses[k]
    for j in range(core.order):
        moves = cells(s.moves)[_core_slot(s, j) * LANES + lane] != 0
        largest = max(largest, abs(column(core, j)[j]) if moves else 0.0)
        column(core, j)[j] += 1.0
        # The unknowns have different units, which say nothing of which is the better pivot. And a
        # swap would seed what stays empty with the rounding of the others.
        large_systems.keep_diagonal_from(core, j, 1 / PIVOT_MARGIN if moves else 0.0)
    large_systems.factor(core)
    return largest


@kernel
def rates(w: Integration) -> LaneRows:
    """Returns the rates that came with the slopes, when the system was last decomposed."""
    return _system(w).rates


@kernel
def decompose(w: Integration, shift: Lanes) -> Lanes:
    """Factors `shift` minus the Jacobian at (t, y), and returns an estimate of its fastest rate."""
    s = _system(w)
    call(w, w.jacobian, w.t, w.y, s.rates)
    _find_still(w, s)
    fastest = _eliminate(w, s, shift)
    responses = lanes(0.0)
    pending = bits(w.run >= 0)
    while pending:
        lane, pending = first_lane(pending)
        responses = with_lane(responses, lane, _factor_core(s, lane))
    w.stiff_cost = lanes(s.plan[Header.COST])
    return at_least(fastest, shift * responses)


@kernel
def _solve_core(w: Integration, s: _System) -> None:
    """Sets the core's values from the sums of its equations."""
    values = cells(rows_from(s.slots, s.plan[Header.CORE_VALUES]))
    pending = bits(w.run >= 0)
    while pending:
        lane, pending = first_lane(pending)
        core = _core(s, lane)
        side, solution = column(core, core.order + SIDE), column(core, core.order + SOLUTION)
        for i in range(core.order):
            side[i] = cells(s.slots)[_core_slot(s, i) * LANES + lane]
        large_systems.substitute(core)
        for i in range(core.order):
            values[i * LANES + lane] = solution[i]


@kernel
def solve_factored(w: Integration, x: LaneRows, time: Lanes) -> None:
    """Replaces `x` by the solution for `x` plus `time` times the rates' derivatives by time."""
    s = _system(w)
    first_value = s.plan[Header.CORE_VALUES]
    _clear(s.slots, first_value, s.plan[Header.N_SLOTS])
    for tape in rolled(Tape.TO_CORE, Tape.FROM_CORE + 1):
        for i in range(w.n):
            s.slots[i] = x[i] * s.entries[i]
        s.slots[w.n] = time
        _clear(s.slots, w.n + 1, first_value)
        _play(s, tape, _ALL_LANES)
        if tape == Tape.TO_CORE:
            _solve_core(w, s)
    for i in range(s.plan[Header.CORE_ORDER]):
        s.slots[_core_slot(s, i)] = s.slots[first_value + i]
    for i in range(w.n):
        x[i] = s.slots[i]
