"""What each kernel is given and what it leaves."""

from enum import IntEnum

from episweep.engine.workspace import LANES, Code, Count, Given, Kept, Scratch, Shared, Workspace

#: A logarithm whose slope, times the time, is below this has EMPTIED: time no longer advances.
PLUNGE = -1e15
#: A curve is left where its factor falls below the first, or where log(factor) has risen by the
#: second above zero and above its least value, from where it is unlikely to come back.
SMALLEST_FACTOR, FAR_ABOVE = 1e-11, 9.0
#: A log(factor) within this of zero has no sign, since rounding could give it either.
SIGNLESS = 1e-12
#: With those that only the interpolant needs.
MOST_STAGES = 16
#: The degree of that interpolant.
DEGREE = 7
#: A larger matrix is decomposed by itself, with the vectors along its columns.
LARGEST_IN_LANES = 48
#: Bounds on a spectral radius have met once they differ by this share of it.
BOUNDS_MEET = 1e-13
#: A row becomes the pivot only if it is this much larger, so that most columns swap nothing.
PIVOT_MARGIN = 8.0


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


class ModelRuns(Workspace):
    """Runs of a function of time, `n` states and parameters."""

    n = Count()
    n_parameters = Count()
    t = Kept()
    parameters = Given(lambda w: w.n_parameters)


class Evaluation(ModelRuns):
    """The values of one function."""

    function = Code()
    n_outputs = Count()
    outputs = Shared()
    y = Given(lambda w: w.n)
    values = Scratch(lambda w: w.n_outputs)


class Radii(ModelRuns):
    """Spectral radii of F W. F is the Jacobian of a function, with `order` rows and `n_by` columns.

    Column j of W holds `weights[k * order + j]` in row `sources[k * order + j]`, for `n_terms` k.
    """

    function = Code()
    order = Count()
    n_by = Count()
    n_terms = Count()
    sources = Shared()
    y = Given(lambda w: w.n)
    weights = Given(lambda w: w.n_terms * w.order)
    radius = Kept()

    #: These and `spread` end in a row of zeros, so that they can be read in pairs.
    values = Scratch(lambda w: w.order * (1 + w.n_by) + 1)
    spread = Scratch(lambda w: w.n_by + 1)
    x = Scratch(lambda w: w.order)
    image = Scratch(lambda w: w.order)


class Factored(Workspace):
    """Room for an LU decomposition of order `order`."""

    order = Count()
    lu = Scratch(lambda w: w.order**2)
    swaps = Scratch(lambda w: w.order**2 if w.order <= LARGEST_IN_LANES else 0)
    #: The column's rows were swapped in some lane.
    swapped = Scratch(lambda w: w.order)
    #: For each lane in turn, the padded columns of a large matrix's factors, and three more.
    factors = Scratch(
        lambda w: (w.order + 3) * (w.order // LANES + 2) * LANES * (w.order > LARGEST_IN_LANES)
    )


class LinearSystems(Factored):
    """Matrices, and right-hand sides that are replaced by the solutions."""

    n_sides = Count()
    matrix = Given(lambda w: w.order**2)
    sides = Kept(lambda w: w.order * w.n_sides)


class Integration(ModelRuns, Factored):
    """Initial value problems, and what is to be noted along their solutions.

    The rates read only the first `order` states. The others, such as integrals, need no values at
    the stages of a step and no place in its matrix.
    """

    rates = Code()
    #: The rates, then their derivatives by the states and by time.
    jacobian = Code()
    #: 0 while there is no `jacobian`: runs that need it are then left as WANTS_STIFF.
    has_jacobian = Count()
    #: 1 if the rates read the time.
    reads_time = Count()
    scales = Shared()
    y = Kept(lambda w: w.n)
    floor = Kept(lambda w: w.n)
    rtol = Given()
    #: 1 to hold the fifth-order error to the tolerance too. DOP853's own estimate is far smaller,
    #: and on the flank of a pulse it vanishes by chance in about one run of 200.
    strict_error = Given()
    t_end = Given()
    h = Kept()
    steps_left = Kept()

    #: Recent steps that spoke for the other method, and how many it takes to change.
    votes = Kept()
    patience = Kept()
    #: The step size, times the fastest rate, that the explicit method managed.
    reach = Kept()

    #: States are written to `outputs[state, output_row, k]` at each of `times`. That ends in inf,
    #: and then has room for a whole register.
    n_times = Count()
    output_stride = Count()
    times = Shared()
    outputs = Shared()
    output_row = Given()
    next_output = Kept()

    #: Data over time reach the rates as parameters, which are loaded anew at each knot from
    #: `n_tables` tables. `tables` has a row for each, of the fields of `TableField`.
    n_tables = Count()
    tables = Shared()
    #: The times at which the pieces of each table begin, and then inf.
    knots = Shared()
    #: The parameters for each piece. The first is a time, and moves on with the period.
    lines = Shared()
    #: The parameter from which those of the tables are counted.
    first_line = Count()
    #: The tables' time when the run's is 0.
    origin = Given()
    #: The piece of the first table that was loaded last. The next is tried before any search.
    piece = Kept()

    #: `n_watched` quantities, then their derivatives. The first `n_signals` end a run as they fall
    #: below zero, and of the others the extremes are found.
    watch = Code()
    n_watched = Count()
    n_signals = Count()
    #: 1 if their minima matter too.
    watching_minima = Count()
    peak = Kept(lambda w: w.n_watched - w.n_signals)
    peak_time = Kept(lambda w: w.n_watched - w.n_signals)
    trough = Kept(lambda w: w.n_watched - w.n_signals)

    #: The least value of each state at the ends of steps.
    low = Kept(lambda w: w.n)
    #: `n` if the fields below are in use, else 0.
    n_tracked = Count()
    high = Kept(lambda w: w.n_tracked)
    #: A run ends after the time `dwell` between the first two bounds, and at once above the third.
    capture_low = Given(lambda w: w.n_tracked)
    capture_high = Given(lambda w: w.n_tracked)
    ceiling = Given(lambda w: w.n_tracked)
    dwell = Given()
    time_inside = Kept()
    #: A run ends where state number `section` rises through `level`, once it has passed there
    #: `passes` times. Each counts only after the time `earliest` from the last, at `t_passed`.
    section = Given()
    level = Given()
    earliest = Given()
    passes = Kept()
    t_passed = Kept()

    f = Scratch(lambda w: w.n)
    y_new = Scratch(lambda w: w.n)
    f_new = Scratch(lambda w: w.n)
    y_stage = Scratch(lambda w: w.n)
    #: One over the error that the step is allowed in each state.
    weights = Scratch(lambda w: w.n)
    t_stop = Scratch()
    #: A shorter step to take next, in order to land on an extreme, an onset or the section.
    aim = Scratch()
    #: 1 while a state of the scale TRACE may still be zero.
    has_empty = Scratch()
    #: The step size times the fastest rate.
    stiffness = Scratch()
    fastest = Scratch()
    last_error = Scratch()
    t_knot = Scratch()
    t_output = Scratch()
    #: The watched quantities and their rates of change, now and at the end of the step.
    watched = Scratch(lambda w: w.n_watched)
    watched_slope = Scratch(lambda w: w.n_watched)
    watched_new = Scratch(lambda w: w.n_watched)
    watched_slope_new = Scratch(lambda w: w.n_watched)
    #: How much of each signal may be rounding.
    blur = Scratch(lambda w: w.n_signals)
    gradient = Scratch(lambda w: w.n_watched * (w.n + 2))
    stages = Scratch(lambda w: w.n * MOST_STAGES)
    #: For each state its value, the coefficients of its interpolant, and what counts as zero.
    interpolant = Scratch(lambda w: w.n * (DEGREE + 2))
    derivatives = Scratch(lambda w: w.n * (w.n + 2))


class Roots(ModelRuns, Factored):
    """Newton's method on `n_equations` equations in as many of the `n` states."""

    n_equations = Count()
    #: The equations, then their derivatives by the states.
    equations = Code()
    y = Kept(lambda w: w.n)
    #: Changes far below this are too small to count.
    floor = Given(lambda w: w.n)
    #: 1 for a state that keeps its value; its equation is left out.
    pinned = Given(lambda w: w.n)
    iterations = Kept()

    derivatives = Scratch(lambda w: w.n_equations * (w.n + 1))
    sizes = Scratch(lambda w: w.n)
    change = Scratch(lambda w: w.n)


class Curves(Roots):
    """Curves of `n - 1` equations whose last state is a positive factor.

    A curve is followed in the plane of log(state number `leader`) and log(factor), and the places
    where the factor passes 1 are noted.
    """

    most_crossings = Count()
    leader = Given()
    #: 1 to start towards a larger leader, -1 towards a smaller.
    heading = Given()
    leader_min = Given()
    leader_max = Given()
    #: No step is longer, however flat the curve is.
    longest_step = Given()
    n_crossings = Kept()
    crossings = Kept(lambda w: w.n * w.most_crossings)
    #: The first and the least log(factor) on the curve.
    first = Kept()
    lowest = Kept()

    steps = Kept()
    #: The last point on the curve, its direction of travel, and the step taken from it.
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
