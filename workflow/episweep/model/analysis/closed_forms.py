"""Finds closed forms for the disease-free state and R0, where they exist and come quickly.

Each is kept only if it gives the number that the engine found at the defaults.
"""

import signal
import threading
from collections.abc import Callable, Iterator, Mapping
from typing import TypeVar

import numpy as np
import sympy
from scipy.sparse.csgraph import connected_components
from sympy.solvers.solveset import NonlinearError

from episweep.arrays import Floats
from episweep.model.analysis.healthy_hosts import start_without_infection
from episweep.model.analysis.structure import next_generation
from episweep.model.numeric import compute
from episweep.model.symbolic import TIME, Model, symbol, symbols_in

T = TypeVar("T")
#: A closed form in parameters for each state that has one.
Formulas = dict[sympy.Symbol, sympy.Expr]

#: For each piece of algebra: SymPy gives no bound on its own time.
SECONDS = 3.0
#: Nobody would read a formula with more operations.
LONGEST = 300


class _OutOfTime(BaseException):
    """Stops a piece of algebra. It is not an Exception, because SymPy might catch that."""


def within_time(work: Callable[[], T]) -> T | None:
    """Return what `work` returns; None if it takes too long or SymPy cannot do it.

    A signal enforces the limit, so outside the main thread nothing is tried.
    """

    def stop(*_: object) -> None:
        raise _OutOfTime

    if threading.current_thread() is not threading.main_thread():
        return None
    previous = signal.signal(signal.SIGVTALRM, stop)
    try:
        try:
            # Processor time, so that a busy machine finds the same formulas.
            signal.setitimer(signal.ITIMER_VIRTUAL, SECONDS, SECONDS)
            return work()
        finally:
            signal.setitimer(signal.ITIMER_VIRTUAL, 0)
    except (_OutOfTime, Exception):
        return None
    finally:
        signal.signal(signal.SIGVTALRM, previous)


def disease_free_formulas(model: Model, found: Floats, continuum: bool) -> Formulas:
    """Return closed forms for the disease-free state `found` (state,). Some may be missing.

    The rates without infection are solved for zero, and the solution that matches `found` in most
    states is kept. Where there is a `continuum` of solutions, the initial state picks one.
    """
    values = model.parameters
    noise = 1e-9 * np.abs(found).max()
    numbers = dict(zip(map(symbol, model.states), found, strict=True))

    def matching(candidate: Formulas) -> Formulas:
        return {
            state: formula
            for state, formula in candidate.items()
            if not formula.free_symbols & numbers.keys() and sympy.count_ops(formula) <= LONGEST
            if np.isclose(compute(formula, values), numbers[state], rtol=1e-6, atol=noise)
        }

    def most_complete() -> Formulas:
        return max(map(matching, _steady_states(model, continuum)), key=len, default={})

    best = within_time(most_complete) or {}
    tidied = within_time(lambda: {state: _tidy(x, values) for state, x in best.items()})
    return (tidied or best) | _no_infection(model)


def _no_infection(model: Model) -> Formulas:
    return dict.fromkeys(map(symbol, model.infected), sympy.S.Zero)


def _steady_states(model: Model, continuum: bool) -> Iterator[Formulas]:
    """Yield the equilibria without infection, as far as SymPy can solve for them.

    With linear rates, each conserved total keeps the value that it has at the start.
    """
    start = start_without_infection(model)
    at = _no_infection(model) | {TIME: sympy.S.Zero}
    if continuum:
        yield start
        return
    rates = model.rate_of
    read = symbols_in(model.rates)
    # A counter, which no rate reads, need not come to rest.
    states = [state for state in start if state in read]
    equations = [sympy.expand(rates[state.name].xreplace(at)) for state in states]
    if not states:
        return
    try:
        matrix, _ = sympy.linear_eq_to_matrix(equations, states)
    except NonlinearError:
        yield from (start | solution for solution in sympy.solve(equations, states, dict=True))
        return
    moved = sympy.Matrix([state - start[state] for state in states])
    totals = [sympy.expand(weights.dot(moved)) for weights in matrix.T.nullspace()]
    for solution in sympy.linsolve([*equations, *totals], states):
        yield start | dict(zip(states, solution, strict=True))


def matrices(model: Model, disease_free: Formulas) -> tuple[sympy.Matrix, sympy.Matrix]:
    """Return F and V (infected, infected) at the disease-free state.

    A state that has no closed form in `disease_free` stays in them as a symbol.
    """
    at = disease_free if model.forcing_period is not None else disease_free | {TIME: sympy.S.Zero}
    new, transitions = next_generation(model)
    # A capacity, as in min(I, capacity), leaves a step that is 1 for any positive value.
    positive = (symbol(name) for name, value in model.parameters.items() if value > 0)
    steps = {sympy.Heaviside(parameter): sympy.S.One for parameter in positive}
    return new.xreplace(at).xreplace(steps), transitions.xreplace(at).xreplace(steps)


def r0_formula(
    new: sympy.Matrix, transitions: sympy.Matrix, values: Mapping[str, float], found: float
) -> sympy.Expr | None:
    """Return R0 as a formula: the spectral radius of F V⁻¹ (van den Driessche and Watmough 2002).

    `new` is F and `transitions` is V, both (infected, infected). None unless a short formula is
    found in time, and gives the number `found` at `values`.
    """
    formula = within_time(lambda: _spectral_radius(new, transitions))
    if formula is None or not np.isclose(compute(formula, values), found, rtol=1e-6, atol=0):
        return None
    return within_time(lambda: _tidy(formula, values)) or formula


def _spectral_radius(new: sympy.Matrix, transitions: sympy.Matrix) -> sympy.Expr | None:
    """Return the spectral radius of F V⁻¹; None if it has no short formula.

    It is the largest of the radii of the irreducible blocks, of which there is one for each strain.
    Only the states that receive new infections matter, since the other rows are zero.
    """
    rows = [row for row in range(new.rows) if any(entry != 0 for entry in new.row(row))]
    if not rows:
        return sympy.S.Zero
    names = sorted(x.name for x in new.free_symbols | transitions.free_symbols)
    # Rank and pattern are read at a point where nothing cancels by chance.
    generic = dict(zip(names, np.random.default_rng(0).uniform(0.2, 0.8, len(names)), strict=True))
    sample = _evaluated(new, generic) @ np.linalg.inv(_evaluated(transitions, generic))
    sample = sample[np.ix_(rows, rows)]
    sample[np.abs(sample) < 1e-13 * np.abs(sample).max()] = 0
    count, strain = connected_components(sample != 0, connection="strong")
    blocks = [np.flatnonzero(strain == index).tolist() for index in range(count)]
    forms = [_radius_formula(sample[np.ix_(block, block)]) for block in blocks]
    if None in forms:
        return None
    generation = new[rows, :] * _inverse_columns(transitions, rows)
    radii = {form(generation[b, b]) for form, b in zip(forms, blocks, strict=True) if form}
    radii = radii - {sympy.S.Zero} or {sympy.S.Zero}
    radius = radii.pop() if len(radii) == 1 else sympy.Max(*radii, evaluate=False)
    return radius if sympy.count_ops(radius) <= LONGEST else None


def _inverse_columns(matrix: sympy.Matrix, columns: list[int]) -> sympy.Matrix:
    """Return some columns of a matrix's inverse.

    Each entry is hidden behind a symbol meanwhile, so that mu + sigma stays a factor.
    """
    held = {entry: sympy.Dummy() for entry in set(matrix) - {sympy.S.Zero}}
    plain = matrix.applyfunc(lambda entry: held.get(entry, entry))
    solved = plain.LUsolve(sympy.eye(matrix.rows)[:, columns]).applyfunc(sympy.together)
    return solved.xreplace({name: entry for entry, name in held.items()})


def _radius_formula(block: Floats) -> Callable[[sympy.Matrix], sympy.Expr] | None:
    """Return how to write the largest eigenvalue of a matrix like this one, if known.

    The matrix is non-negative and irreducible. There is a formula for rank 1, for a single cycle
    such as host to vector to host, for size 2, and for rank 2.
    """
    rank = np.linalg.matrix_rank(block, rtol=1e-11)
    if rank <= 1:
        return lambda k: k.trace()
    if np.count_nonzero(block) == len(block):
        return lambda k: sympy.root(sympy.Mul(*(entry for entry in k if entry != 0)), k.rows)
    if len(block) == 2:
        return lambda k: (
            (k.trace() + sympy.sqrt((k[0, 0] - k[1, 1]) ** 2 + 4 * k[0, 1] * k[1, 0])) / 2
        )
    if rank == 2:
        return lambda k: (k.trace() + sympy.sqrt(2 * (k * k).trace() - k.trace() ** 2)) / 2
    return None


def _evaluated(matrix: sympy.Matrix, values: Mapping[str, float]) -> Floats:
    return np.array([float(compute(entry, values)) for entry in matrix]).reshape(matrix.shape)


def _tidy(formula: sympy.Expr, values: Mapping[str, float]) -> sympy.Expr:
    """Return the shortest of a few ways to write a formula.

    A sum that is a factor gets the sign that makes it positive at `values`.
    """
    if isinstance(formula, sympy.Max):
        return sympy.Max(*(_tidy(part, values) for part in formula.args), evaluate=False)
    if not formula.is_rational_function() or formula.is_Atom:
        return formula
    factors = []
    for factor in sympy.Mul.make_args(sympy.factor(formula)):
        base, power = factor.as_base_exp()
        sign = -1 if base.is_Add and compute(base, values) < 0 else 1
        factors += [sympy.Integer(sign) ** power, _collected(sign * base) ** power]
    return min(sympy.Mul(*factors), formula, key=sympy.count_ops)


def _collected(total: sympy.Expr) -> sympy.Expr:
    """Return a sum with the one name factored out that shortens it most, if any does."""
    names = sorted(total.free_symbols, key=str) if total.is_Add else []
    return min([total, *(sympy.collect(total, name) for name in names)], key=sympy.count_ops)
