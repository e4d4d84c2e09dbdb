"""Every number that decides a label or a count, with its reason.

Distances are relative unless a unit is named. Numbers that only steer a solver, and so change its
speed or make it give up as `unresolved`, stay beside that solver. The few that are compiled into
the kernels are in `engine/thresholds.py`.
"""

# Structure: what is conserved
SINGULAR = 1e-13
"""A singular value of the scaled rates below this is zero: a few hundred rounding errors."""
CONSERVED = 1e-11
"""A weighted sum of scaled rates below this is conserved, and a pivot below it is zero. It leaves
room above SINGULAR for the weights' own error."""
NO_WEIGHT, WHOLE_WEIGHT = 1e-12, 1e-7
"""A weight in a conserved total this close to 0, or to a whole number, is exactly that."""
CANCELLED = 1e-15
"""Rates without infection below this share of those with it are births that equal deaths."""
SUMS_TO_ONE = 1e-9
"""States that start this close to a sum of 1 are proportions, as typed to nine digits."""
LIGHT_TRIAL = 1e-6
"""Half the trial states have their infection scaled by this, so that slow rates show."""
BEYOND_SWITCHES = (1e-9, 1e-3, 30.0, 1e3, 1e6, 1e9)
"""Further trial states have what a switch reads scaled by these, to reach its other side. Bacteria
in a reservoir may outnumber the hosts by far."""

VANISHES = 1e-13
"""A term vanishes with the infection if only this share of it is left, which is rounding."""
PERIODIC = 1e-9
"""Rates that agree to this a period later have that period. A sine of a large time loses digits."""

IN_DOMAIN, ENDS_IN_DOMAIN = 1e-9, 1e-3
"""A start or an equilibrium may pass a bound of the domain by the first share, and the end of an
orbit, which was followed with a loose tolerance, by the second."""

# Trajectories
MOST_STEPS = 1_000_000
"""Between two switches, before `too_many_steps`: far more than smooth rates need."""
NEGATIVE_TOLERANCES, NEGATIVE_SHARE = 100, 1e-14
"""A state is `negative_state` below so many of its tolerances, which steps can add up to, plus this
share of the population, which is rounding."""
DRAINED = 1e-300
"""An empty state whose rate is further below zero turns negative. A smaller one is underflow."""
LEAST_FED = 1e-11
"""In the long run, a state that a switch feeds counts as no smaller than this share of the least
initial value. That delays only a trace, which matters to an outbreak but to no attractor."""

RAMP, RAMP_RTOL = 3e-7, 1e-9
"""A jump of a rate with the state is spread over this share of the threshold's two sides, well
within the accuracy of the outcomes. The tolerance must be far below it, for a step to land
there."""
SWITCH_SAMPLES = 2048
"""Where bounds cannot tell the sign of a function of `t`, it is tried at least this often up to the
end of the run."""
GENTLE_POWERS, GENTLE_RANGE = (2, 3, 4), 4.0
"""These powers, and an exponent that varies by less than this, make no pulse. Both sin(t)^4 and
exp(2 cos t) are above half their height for over a quarter of the time, which every step sees."""

# Events, and the end of an outbreak
SAME_TIME = 1e-11
"""Times this close are one, as three times 0.1 and 0.3 are."""
MOST_STOPS = 50_000
"""Events and crossings of thresholds in one run, before `too_many_events`: daily for a century."""
AT_ONCE, MOST_AT_ONCE = 1e-6, 8
"""An event may follow itself within this share of the time only so often in a row. It is then
chattering on one threshold, or coming ever faster."""
OVER = 1e-15
"""An infection that is falling, and below this share of the population, adds no more digits."""
UNFINISHED = 0.01
"""An outbreak is still under way while more than this share of its final size is to come."""

# The disease-free state and R0
NEGLIGIBLE = 1e-9
"""A share of a state's typical size that is taken for nothing: under one host in a billion."""
EMPTY = 1e-6
"""An entry of a root below this share of the negligible is what Newton's method leaves of a 0."""
IMPORTED = 1e-14
"""Infection that arises faster than this from none, relative to the fastest rate, is no
rounding."""
WRONG_SIGN = 1e-12
"""An entry of F or V with the wrong sign by more than this share makes `r0_undefined`."""
ENDLESS, INFINITE_R0 = 1e-100, 1e80
"""The share that is added to the diagonal of V, and an R0 that only this addition kept finite."""
HUGE_R0, LEAKIER = 1e9, 1e20
"""An R0 above the first is infinite too, if it falls once that addition is so much larger."""
LEAST_PERIODIC_R0 = 1e-6
"""A periodic R0 that is not found, and yet shown to be less than this, is 0."""
AT_THRESHOLD = 1e-11
"""An R0 this close to 1 is 1: the disease-free state is not known well enough to tell the side."""
NO_R0, SAME_LIMIT, DIVERGES = 1e-12, 3e-8, 2.0
"""Where hosts grow or die out, R0 is taken twice on the way. It is 0 if it has fallen below the
first, has a limit if the two agree to the second, and has none if it has grown by the third."""
PERIODIC_STATE, PERIODIC_R0 = 1e-9, 1e-10
"""The last corrections of a disease-free cycle and of log R0 that count as found. The integrator
over one period is held to 1e-11."""

# Equilibria
LIGHTEST, HEAVIEST = 1e-13, 1e12
"""The infection, in parts of the population, at which a curve of equilibria starts and ends. A
lighter one changes the hosts by little more than rounding."""
LEAST_ENDEMIC = 0.01 * LIGHTEST
"""A root with less of a strain or species than this belongs to the face without it."""
FELL_TO_ZERO = 1e-6
"""So is one at which Newton's method has shrunk that of its start by this factor."""
SAME_ROOT, SAME_BY_ANOTHER_ROUTE = 1e-7, 1e-3
"""Roots this close are one. Near a bifurcation, two routes to a root may differ by more."""
NO_RECOVERY = 1e-50
"""An infection sustained by so small a factor on its new cases never ends, and has no curve."""
FIRST_GUESSES, GUESSED_LOADS = (2, 6), (0.3, 1e-3)
"""Guesses on each face for equilibria off the curves: few for one strain in linear hosts, and more
where detached curves are likely. They hold these shares of infected in turn, heavy and light."""
FURTHER_GUESSES, GUESSED_DECADES = 12, (1.0, 8.0)
"""A further attempt has so many guesses of each kind, spread over this many decades at the least
and at the most."""
MOST_ATTEMPTS, EQUILIBRIA_PER_ATTEMPT, ATTEMPTS_IN_VAIN = 40, 4, 4
"""The search ends after an attempt that finds nothing, one more for every so many equilibria, and
so many more while the index sum is wrong."""
STARTING_SIZES = (1e-4, 1.0, 1e3)
"""Multiples of the typical population from which orbits test whether the index theorem applies."""
MOST_EQUILIBRIA, MOST_INVADERS = 96, 6
"""More equilibria make a point unresolved. With more strains and species there are too many faces,
and only the whole space and those beside a known equilibrium are searched."""
DOUBTFUL, DISTURBANCE = 1e-10, 1e-13
"""A real part below the first share of the fastest rate is zero, and so `non_hyperbolic`, if
changing the Jacobian by the second, a little more than rounding, can account for it."""
COMPLEX, COMPLEX_FLOOR = 1e-6, 1e-16
"""An imaginary part makes a focus above this share of its eigenvalue plus this share of the fastest
rate. Rounding splits a double eigenvalue by about the square root of the precision."""
R0_IS_ONE = 1e-10
"""How close `transmission` must bring R0 to 1, and how far below 1 equilibria must reach to count
as backward. The curve of equilibria is that accurate."""
NO_CURVATURE = 1e-10
"""The coefficient a has no sign, and `direction` is unresolved, below this share of its terms."""
LEADING_STRAIN = 1e-6
"""A strain with this share of the null vector at R0 = 1 is one that invades there."""

# Where an orbit ends
CAPTURE_RADIUS = 0.01
"""Within this relative distance of a stable equilibrium, the linearisation holds."""
LEAST_MARGIN, EMPTY_SIZE = 1e4 * AT_THRESHOLD, 0.1
"""The disease-free state's radius shrinks with 1 - R0, down to the first, so that an orbit can
enter it at R0 = 1. An empty state is measured against the second share of its typical size."""
HOPF_RADIUS = 3
"""Near a Hopf point the radius shrinks by this times the root of the damping ratio, since an
unstable cycle may lie that close."""
ABSENT_SHARE, ABSENT_BELOW_ENDEMIC = 1e-6, 1e-3
"""To be captured without a state, an orbit must hold less than this share of its typical size, and
of its value at any endemic equilibrium, so that no saddle lies between."""
DYING, COLLAPSED = 45.0, 200.0
"""A falling state so many e-folds below its typical size is dying out: it no longer changes any
other in the last digit. Hosts that reproduce can come back from far lower."""
AT_REST, LONG_WAIT = 1e-6, 1e-6
"""An orbit rests if it moves by less than the search's tolerance in this share of the longest
time."""
ESCAPE, FAR, GROWN = 1e8, 1e4, 10.0
"""A state may be growing without bound if it is the first times above its typical size and every
equilibrium, the second times when nothing else can be changing any more, or if the whole has
grown by the third when a forced orbit has used up its periods."""
FURTHER_PLAIN, FURTHER_LOGGED, TREND = 1e3, 1e6, 1e-3
"""Twice it must then grow by the first factor, or a logarithm by the second. A state that changes
by less than the third meanwhile has a limit."""
RELAXED = 1e-7
"""A state has its final value once it moves less than this in a stage as long as three quarters of
the run."""
LEAST_UNIT = 1e-3
"""Movement is relative to the state plus this share of its typical size, as it may be empty."""
FAST_TIMES, SLOW_TIMES = 1e13, 1e6
"""The longest time, in the shortest and the longest time scale. After it nothing can be
changing."""
STILL = 1e-9
"""A relative movement or growth rate below this is rounding."""
RATES_VANISH = 1e-3
"""Nor does it rest unless each rate is below this share of the terms that it balances."""
PERTURBATION = 0.01
"""An orbit stuck on an unstable equilibrium is moved off by this, well above the tolerance."""
FORCED_RTOL, CHECKING_RTOL = 1e-10, 1e-11
"""A forced orbit that settles late counts only if both tolerances reach the same cycle."""
NEIGHBOURS, MAJORITY = 16, 0.75
"""If they do not, a chaotic transient has lost it, and no tolerance would help. It then ends on the
cycle that this share of so many orbits reach, which start within the tolerance."""

# Cycles and chaos
LEAST_AMPLITUDE = 1e-5
"""A closed orbit with a smaller relative swing, ten tolerances, is an equilibrium."""
NEAR_LINEAR, SPIRALS_IN = 0.7, 0.25
"""An orbit with a swing below the first, as a logarithm, ends at an equilibrium if the fixed point
of its Poincaré map lies within the second share of the way from there."""
CONVERGED, CLOSED, NEARLY_CLOSED = 1e-3, 3e-6, 30 * 3e-6
"""Distances from the fixed point, in parts of the cycle's size: at which a cycle is found, at which
it is measured, and what is accepted where the integrator's own error prevents that."""
MAY_DOUBLE, DOUBLING_CARE = -0.5, 0.02
"""A cycle with a multiplier below the first, or of several returns, is found only at this share of
that distance. Its map can bend so sharply that a multiplier is -0.99 beside it and -1.2 on it."""
SAME_RETURN, SAME_CYCLE = 1e-4, 0.03
"""Two returns of one orbit within the first are the same, which gives the least period. An orbit
within the second of a stable cycle has joined it."""
SAME_PERIOD, SAME_RANGE, SAME_LEVEL = 1e-3, 1e-2, 1e-5
"""Two cycles are one if their periods agree to their accuracy, and their extremes to this share of
the range plus this share of the level."""
LONGEST_LAG = 32
"""The most returns, or forcing periods, in one cycle: five period doublings."""
REPEATS, REPEATS_BETTER, REPEATS_EXACTLY = 0.2, 0.3, 1e-5
"""Returns repeat after a lag if they differ by less than the first. A longer lag must shrink that
gap by the second, unless it is below the third already."""
ATTEMPTS = ((400, 12), (1500, 48), (4000, 128))
"""The budget before `attractor_unresolved`: steps that choose a section, and returns on it."""
FORCED_ATTEMPTS = (48, 96, 192, 384)
"""The same in forcing periods. Basins interlace there, so extrapolating must come late."""
FADING_PERIODS = 70_000
"""Further periods for a population that has shrunk by GROWN in those: enough to have COLLAPSED."""
WANING_ATTEMPTS, WANED = (768, 1536, 3072, 6144, 12_288), 2.0
"""The same for an infection just below its threshold, for as long as each attempt halves it."""
CHAOS_BATCHES, RETURNS_PER_BATCH, PARTING_BATCHES = 12, 50, 10
"""An orbit is `irregular` if a neighbour parts from it in that many batches, and over the last two
together. A transient or a slow drift parts in a few only."""
LEVEL = 5.0
"""On an irregular attractor a state lasts if its highest values, early and late, are within so many
e-folds of each other."""
PARTING_E_FOLDS = 20
"""And by this much in all, which the linear shear of quasi-periodic motion cannot reach."""
PARTS_AT_ANY_DISTANCE = 0.4
"""A neighbour that starts thirty times as far off must part at this share of the rate at least. The
integrator's own error parts near neighbours too, but far ones much less."""
STEADY_AVERAGE, LEAST_TORUS = 1e-6, 1e-3
"""An orbit that is not chaotic is `quasi_periodic` if its averages change by less than the first
share of its spread for each return: a cycle that attracts so slowly is on its bifurcation. The
spread must be above the second share of its size, and the gaps between returns, of the spread."""
NEUTRAL_E_FOLDS = 4.0
"""Nor may a neighbour, once it has fallen into line, part or close in by more. Weak chaos in narrow
bands has steady averages too."""
DOUBTFUL_AVERAGE, TORUS_RETURNS = 0.2, 3000
"""Near a resonance the averages converge late. If they differ by less than the first share, they
are taken again over so many returns."""
CHAOTIC_TRANSIENT = 4000
"""Further periods in which a forced orbit's chaos may end. Past a crisis it lasts some hundreds."""
MISSED_SECTION = 1e4
"""A neighbour that lands this much farther off has missed the section, which is no chaos."""

# Where orbits start, to find the regime
SMALL_OUTBREAK, FORCED_OUTBREAK, LARGE_OUTBREAK = 1e-5, 0.03, 0.7
"""Shares of the susceptibles: one that only an unstable disease-free state lets grow, one of the
size of a seasonal epidemic, and one beyond the saddle of a backward bifurcation."""
BESIDE_UNSTABLE, TRACE = 0.02, 1e-4
"""A start lies this share of the way to the next equilibrium, and gets this trace of any state that
it lacks, so that it can be invaded."""
LIGHTLY_DAMPED, AROUND_FOCUS = 0.3, (-1.0, -4.0)
"""A focus with a smaller damping ratio may have a cycle around it, so orbits also start with the
infection so many e-folds away."""
SATURATING_OUTBREAK, MOST_INFECTED = 2.0, 0.97
"""With several strains, one outbreak is so large that it takes nearly all the susceptibles."""
SPARSE, SCATTERED_STARTS = 1e-4, 3
"""With species, an outbreak also starts in this share of the hosts, who may be too few to last.
With several strains and species, so many orbits start from scattered states."""
BASIN_SAMPLES = 128
"""Starts for `basin_share`: a power of two, as a Sobol sequence needs, that resolves about 1%."""

# Bifurcations
SAMPLES_ON_A_LINE, MOST_LINES = {1: 4096, 2: 96}, {1: 65_536, 2: 512}
"""By the number of parameters: a coarser grid has its lines divided, so that neighbouring points
are told apart, and a finer one is thinned to more than a figure can show."""
LEAST_LINES = 33
"""A plane is crossed by at least so many lines each way, so that no curve looks angular."""
PINNED, BLURRED = 1e-9, 1e-7
"""Relative widths of a bracket: where bisection ends, and below which rounding blurs the
equilibria, so that they are read from that far off."""
UNRESOLVED_BAND = 4e-5
"""A bracket this narrow still gives a point if all within it is unresolved, as beside a corner."""
NEWBORN = 1e-5
"""The infection of an equilibrium that has just left the disease-free state."""
MEETING, PASSING = 0.02, 1e-4
"""The relative gap, just off the point, between two equilibria that meet in a fold, where it grows
as a square root; and the most that any other moves across the point."""
HOPF_STEPS, HOPF_AGREEMENT = (1e-3, 2e-4), 0.5
"""`criticality` is unresolved unless both finite differences give the first Lyapunov coefficient to
this share, which settles its sign."""
ON_THE_LINE = 1e-5
"""A point that bisection found solves the smooth defining equations if they move it by less than
this share of the window. Otherwise it is a corner."""
FAINT, ARRIVED, NEARLY_ARRIVED = 1e-3, 2e-6, 3e-5
"""A curve has met a transcritical one if a strain or species is below the first share of its
typical size, and the place has less than the second share of the window to go; or than the
third, where rounding stops the curve."""
SAME_CURVE = 0.01
"""Solutions whose places and marks are this close, beyond a chord's own error, are on one curve."""
SMALLEST_CYCLE = 0.02
"""A cycle that shrinks to this many e-folds is ending in a Hopf point."""
HOMOCLINIC_CLOSENESS, HOMOCLINIC_DRIFT = 1e-5, 1e-6
"""A cycle stands for a homoclinic orbit if it comes within the first share of its size of an
equilibrium, and an e-fold more of period moves it by less than the second share of the window."""
SAME_SIZE = 0.02
"""And raises its peak of infection by less than this many e-folds."""
NEAR_A_SADDLE, SADDLE_POWER = 0.01, 3.0
"""It is no farther off than the first, and that distance, or else the movement of its place, falls
faster than this power of the period. Beside a fold or a threshold, neither beats the square."""
CANARD_GROWTH = 25.0
"""A cycle that hardly moves, and on which an error grows by so many e-folds, is in a canard
explosion. Its multipliers are lost in rounding, and it is left."""
SURE_MULTIPLIER = 0.3
"""A test of the multipliers has changed its sign only if two differences agree to this share."""
MOST_LAPS = 8
"""Period doublings are followed up to so many turns, or forcing periods."""
MOST_MAPPED_STATES, FEW_LINES = 100, {1: 65, 2: 17}
"""A larger model gets only its curve R0 = 1, from so many places on each axis: the others
would need its equilibria at thousands of points."""
MOST_FOLLOWED_STATES = 40
"""Larger faces are not continued: the dense algebra would outlast the simulation."""
CLEAR_MULTIPLIER = 2e-3
"""The multipliers along a branch tell its stability where they are so far from the unit circle."""
NEARLY_STABLE = 1.01
"""A bifurcation with no multiplier above this is that of an attractor."""
ON_A_CURVE = 0.75
"""A border between two cells is explained by a curve within so many cells of its middle."""
