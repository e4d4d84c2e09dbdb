"""The workspace of each kernel: what it is given, what it leaves, and its working memory.

`workspace.py` explains the kinds of field. All per-run values are doubles, so a flag is 0 or 1.
Matrices are stored row after row.
"""

from enum import IntEnum

from episweep.engine.workspace import LANES, Code, Count, Given, Kept, Scratch, Shared, Workspace

#: The stages that a stepper has room for, with those that only its interpolant needs.
MOST_STAGES = 16
#: The most terms of a Taylor series. It is odd, so that the states' terms share no cache sets.
MOST_TERMS = 23
#: The highest degree that a step's interpolant may have.
DEGREE = 7
#: A larger matrix is decomposed one lane at a time, with the vectors along its columns.
LARGEST_IN_LANES = 48
#: The stiff steps of a model with more states solve a sparse system, and form no Jacobian.
LARGEST_DENSE = 24
#: A row becomes the pivot only if it is this many times larger, so that most columns swap nothing.
PIVOT_MARGIN = 8.0


class ModelRuns(Workspace):
    """Runs of a function of time, `n` states and parameters."""

    n = Count()
    n_parameters = Count()
    t = Kept()
    parameters = Given(lambda w: w.n_parameters)


class Evaluation(ModelRuns):
    """One call of a function for each run, whose results go to `outputs` (output, run)."""

    function = Code()
    n_outputs = Count()
    outputs = Shared()
    y = Given(lambda w: w.n)
    values = Scratch(lambda w: w.n_outputs)


class Radii(ModelRuns):
    """Spectral radii of F W. F is the Jacobian of a function, with `order` rows and `n_by` columns.

    W is sparse. Its column j holds `weights[k * order + j]` in row `sources[k * order + j]`, for
    each k below `n_terms`.
    """

    function = Code()
    order = Count()
    n_by = Count()
    n_terms = Count()
    sources = Shared()
    y = Given(lambda w: w.n)
    weights = Given(lambda w: w.n_terms * w.order)
    radius = Kept()

    #: The function's outputs and then F. These and `spread` end in a row of zeros, so that they can
    #: be read in pairs.
    values = Scratch(lambda w: w.order * (1 + w.n_by) + 1)
    #: The power method's vector x, then W x, and then F W x.
    x = Scratch(lambda w: w.order)
    spread = Scratch(lambda w: w.n_by + 1)
    image = Scratch(lambda w: w.order)


def whole_vectors(count: int) -> int:
    """Rounds a count up to a multiple of LANES."""
    return (count + LANES - 1) // LANES * LANES


def rows_of_factors(order: int) -> int:
    """Each lane has `order` columns and four more, each a vector longer than the `order`."""
    return (order + 4) * (order + LANES)


def _rows_of_large_factors(order: int) -> int:
    return rows_of_factors(whole_vectors(order)) if order > LARGEST_IN_LANES else 0


class Factored(Workspace):
    """Room for the LU decomposition of a matrix with `order` rows."""

    order = Count()
    #: The matrix, and then its factors.
    lu = Scratch(lambda w: w.order**2)
    #: Entry (k, i) is 1 if rows k and i were swapped in the search for the pivot of column k.
    swaps = Scratch(lambda w: w.order**2 if w.order <= LARGEST_IN_LANES else 0)
    #: For each column and then for all, the first lane's value says whether any lane swapped rows.
    swapped = Scratch(lambda w: w.order + 1)
    #: The factors of a large matrix, as `compiled/large_systems.py` lays them out.
    factors = Scratch(lambda w: _rows_of_large_factors(w.order))


class LinearSystems(Factored):
    """Matrices, and right-hand sides that are replaced by the solutions."""

    n_sides = Count()
    matrix = Given(lambda w: w.order**2)
    sides = Kept(lambda w: w.order * w.n_sides)


class Stepping(ModelRuns, Factored):
    """The equations and one step of them; `compiled/steppers/base.py` says who sets what.

    The rates read only the first `order` states. The others, such as integrals, need no values at
    the stages of a step and no place in its matrix.
    """

    rates = Code()
    #: Gives the rates, and then each rate's derivatives by the states and by time. Above
    #: LARGEST_DENSE states, the entries of the `plan` take the place of the derivatives.
    jacobian = Code(optional=True)
    #: The tables and the weights of a `sparse.plan.Plan`, and the memory that it needs.
    plan = Shared(optional=True)
    plan_weights = Shared(optional=True)
    room = Shared(optional=True)
    #: What a step by that plan costs, in explicit steps; 0 until the run has taken one.
    stiff_cost = Kept()
    #: Gives the first `n_terms` terms of each state's Taylor series, if the rates are smooth.
    series = Code(optional=True)
    n_terms = Count(optional=True)
    terms = Scratch(lambda w: w.n * MOST_TERMS)
    #: 1 if the rates read the time.
    reads_time = Count()
    #: The `Scale` of each state.
    scales = Shared()
    rtol = Given()
    #: The size of each state below which its error is absolute.
    floor = Kept(lambda w: w.n)
    #: 1 asks a stepper that has a second, more cautious estimate of its error to apply that too.
    strict_error = Given()

    #: The state and its rates, at the start of the step and at its end.
    y = Kept(lambda w: w.n)
    f = Scratch(lambda w: w.n)
    y_new = Scratch(lambda w: w.n)
    f_new = Scratch(lambda w: w.n)
    #: One over the error that the step is allowed in each state.
    weights = Scratch(lambda w: w.n)
    #: The step size times the fastest rate of the equations.
    stiffness = Scratch()
    #: How many times as long a stiff step might be, if the explicit stepper can tell; or inf.
    stiff_gain = Scratch()
    interpolant = Scratch(lambda w: w.n * (DEGREE + 1))

    #: A stepper's working memory.
    y_stage = Scratch(lambda w: w.n)
    stages = Scratch(lambda w: w.n * MOST_STAGES)
    #: A small model's room for all that `jacobian` gives, and for its matrix.
    derivatives = Scratch(lambda w: w.n * (w.n + 2) if w.n <= LARGEST_DENSE else 0)
    lu = Scratch(lambda w: w.order**2 if w.n <= LARGEST_DENSE else 0)
    swaps = Scratch(lambda w: w.order**2 if w.n <= LARGEST_DENSE else 0)
    factors = Scratch(lambda w: 0)


class StepControl(ModelRuns):
    """The choice of each step's size and method."""

    t_end = Given()
    steps_left = Kept()
    #: The step size that the error allows. With 0, the kernel chooses a first one.
    h = Kept()
    #: The next stop, which is a time that no step passes.
    t_stop = Scratch()
    #: A shorter size for the next step alone, to land on something that was passed; or inf.
    h_retry = Scratch()
    #: The squared error of the step before, in tolerances.
    last_error = Scratch()
    #: 1 while a state of the scale TRACE may still be zero.
    has_empty = Scratch()

    #: A tally of the recent steps that spoke for the other method.
    votes = Kept()
    #: The further votes that a run needs to turn stiff, after it has done so in vain.
    patience = Kept()
    #: The `stiffness` at which the explicit method was given up.
    explicit_stiffness = Kept()
    #: The fastest rate that recent explicit steps have seen.
    fastest_rate = Scratch()


class SavedTimes(ModelRuns):
    """The states at given times, which are written to `saved` (state, row, time)."""

    #: 0 if nothing is to be saved.
    n_times = Count(optional=True)
    #: The times, followed by a whole vector of inf.
    times = Shared(optional=True)
    saved = Shared(optional=True)
    #: The doubles from one state of `saved` to the next.
    saved_stride = Count(optional=True)
    #: The run's row of `saved`.
    saved_row = Given()
    #: The number of the next time to be saved, and that time.
    next_saved = Kept()
    t_save = Scratch()
    #: The longest stiff step whose interpolant is likely to meet the tolerance.
    h_interpolated = Scratch()
    #: While the times inside a step are saved: one over its size, and its end.
    per_step = Scratch()
    t_new = Scratch()
    #: The least value of each state's interpolant that is saved as zero.
    dips = Scratch(lambda w: w.n)


class TableField(IntEnum):
    """What a kernel is told of a table of data over time."""

    #: The first parameter that it sets, and how many.
    FIRST_PARAMETER = 0
    WIDTH = 1
    #: Where it begins in `knots` and in `lines`, and how many pieces it has.
    FIRST_KNOT = 2
    FIRST_VALUE = 3
    PIECES = 4
    #: The time after which it comes round again, or 0.
    PERIOD = 5


class TableLookup(ModelRuns):
    """Data over time, which reach the rates as parameters that are loaded anew at each knot."""

    #: 0 if there are no such data.
    n_tables = Count(optional=True)
    #: On (table, `TableField`).
    tables = Shared(optional=True)
    #: For each table in turn, the times at which its pieces begin, and then inf.
    knots = Shared(optional=True)
    #: The parameters for each piece. The first is a time, and moves on with the period.
    lines = Shared(optional=True)
    #: The parameter from which those of the tables are counted.
    first_line = Count(optional=True)
    #: The tables' time when the run's is 0.
    origin = Given()
    #: The piece of the first table that was loaded last. The next is tried before any search.
    piece = Kept()
    #: The run's time at the next knot of any table.
    t_knot = Scratch()


class Watching(ModelRuns):
    """Quantities that are followed between the steps too.

    The first `n_signals` of them are signals, which end a run as they fall below zero. Of the
    others, the extremes are found.
    """

    #: Gives the quantities, and then each one's derivatives by the states and by time.
    watch = Code(optional=True)
    n_watched = Count()
    n_signals = Count()
    #: 1 if minima are to be located as closely as maxima.
    watching_minima = Count(optional=True)
    peak = Kept(lambda w: w.n_watched - w.n_signals)
    peak_time = Kept(lambda w: w.n_watched - w.n_signals)
    trough = Kept(lambda w: w.n_watched - w.n_signals)
    #: What a higher peak must also exceed in order to move `peak_time`.
    plateau = Scratch(lambda w: w.n_watched - w.n_signals)

    #: The quantities and their rates of change, at the start of the step and at its end.
    watched = Scratch(lambda w: w.n_watched)
    watched_slope = Scratch(lambda w: w.n_watched)
    watched_new = Scratch(lambda w: w.n_watched)
    watched_slope_new = Scratch(lambda w: w.n_watched)
    #: How much of each signal may be rounding.
    signal_rounding = Scratch(lambda w: w.n_signals)
    #: About what each signal is in the middle of the step.
    signal_halfway = Scratch(lambda w: w.n_signals)
    #: Room for all that `watch` gives.
    gradient = Scratch(lambda w: w.n_watched * (w.n + 2))


class Tracking(ModelRuns):
    """The range of the states, and what ends a run early: a box, a ceiling or a section."""

    #: The least value of each state at the ends of steps.
    low = Kept(lambda w: w.n)
    #: `n` if the fields below are in use, else 0.
    n_tracked = Count()
    #: The greatest value of each state at the ends of steps.
    high = Kept(lambda w: w.n_tracked)

    #: A run is CAPTURED once it has stayed between these bounds for the time `dwell`.
    capture_low = Given(lambda w: w.n_tracked)
    capture_high = Given(lambda w: w.n_tracked)
    dwell = Given()
    time_inside = Kept()

    #: A run has ESCAPED as soon as a state is above this.
    ceiling = Given(lambda w: w.n_tracked)

    #: A run has CROSSED where state number `section` rises through `level`. With -1 there is none.
    section = Given()
    level = Given()
    #: The crossings that it has yet to pass before the one that ends it.
    passes = Kept()
    #: A crossing counts only the time `earliest` after the last one, which was at `t_passed`.
    earliest = Given()
    t_passed = Kept()


class TransitionRow(IntEnum):
    """The first of the `discrete` rows, through which the kernel and a transition talk."""

    #: The kernel's: 1 in the lanes that the transition is to change, `t_end` and `t_knot`.
    IS_DUE = 0
    T_END = 1
    T_KNOT = 2
    #: The run's `steps_left`, which the transition may change.
    STEPS_LEFT = 3
    #: The transition's: the `End` that it gives the run, which must not be RUNNING at `t_end`.
    END = 4
    #: The next stop. A run that starts at or after it meets its transition at once.
    T_STOP = 5
    #: The saved times from this one on show the state after the transition.
    T_SAVED = 6


class Transitions(ModelRuns):
    """What happens at the stops; see `compiled/integration/transitions.py`."""

    transition = Code(optional=True)
    #: 0 if there is no transition.
    n_discrete = Count()
    discrete = Kept(lambda w: w.n_discrete)
    #: A transition may change these.
    parameters = Kept(lambda w: w.n_parameters)
    #: The `floor` of a state with a relative error that is empty after a transition.
    empty_floor = Given(lambda w: w.n if w.n_discrete else 0)


class Integration(Transitions, Tracking, Watching, TableLookup, SavedTimes, StepControl, Stepping):
    """Initial value problems, and all that is to be noted along their solutions."""


class Roots(ModelRuns, Factored):
    """Newton's method on `n_equations` equations in as many of the `n` states."""

    n_equations = Count()
    #: Gives the equations' residuals, and then each one's derivatives by the states.
    equations = Code()
    y = Kept(lambda w: w.n)
    #: The size of each state below which its changes are measured absolutely.
    floor = Given(lambda w: w.n)
    #: 1 for a state that keeps its value; its equation is left out.
    pinned = Given(lambda w: w.n)
    iterations = Kept()

    #: Room for all that `equations` gives.
    derivatives = Scratch(lambda w: w.n_equations * (w.n + 1))
    #: The size of each state, and Newton's correction in units of that size.
    sizes = Scratch(lambda w: w.n)
    change = Scratch(lambda w: w.n)


class Curves(Roots):
    """Curves of `n - 1` equations whose last state is a positive factor.

    A curve is followed in the plane of log(state number `leader`) and log(factor), and the places
    where the factor passes 1 are noted.
    """

    leader = Given()
    #: 1 to start towards a larger leader, -1 towards a smaller.
    heading = Given()
    #: The curve is left where the leader passes either of these.
    leader_min = Given()
    leader_max = Given()
    #: No step is longer, however flat the curve is.
    longest_step = Given()

    #: The states (crossing, state) at the first `most_crossings` of all `n_crossings` crossings.
    most_crossings = Count()
    crossings = Kept(lambda w: w.n * w.most_crossings)
    n_crossings = Kept()
    #: The least log(factor) on the curve.
    lowest = Kept()
    steps = Kept()

    #: The last point on the curve, the direction of travel there and at `y`, and the step's length.
    anchor = Scratch(lambda w: w.n)
    tangent = Scratch(lambda w: w.n)
    new_tangent = Scratch(lambda w: w.n)
    ds = Scratch()
    #: The number of the state that measures progress; at first the leader.
    guide = Scratch()
    #: 1 if the step fixes the factor and solves for the guide, 0 for the reverse.
    holds_factor = Scratch()
    #: The sign of log(factor) where it last stood clear of rounding.
    side = Scratch()
