"""`solve` against closed forms: what it saves, where it stops, and its one event loop."""

import numpy as np
import pytest

from episweep.dynamics.solver.event_loop import resume
from episweep.dynamics.solver.options import Accuracy, Box, EndAt, PoincareSection, Save
from episweep.dynamics.solver.rest import LONGER, run_to_rest, time_scales
from episweep.dynamics.solver.solve import AtTimeZero, OnOrbit, Solver, solve
from episweep.engine import native
from episweep.engine.ends import End
from episweep.model.symbolic import symbol
from episweep.outcomes import Status
from spaces import QUIET, in_logs, points_of

pytestmark = QUIET
TIGHT = Accuracy(rtol=1e-11)
#: I = exp(-k t), and (X, Y) turns about (2, 2) from (3, 2), once in 2π.
TURNING = """
states: {I: 1, X: 3, Y: 2}
parameters: {k: 1}
equations: {I: -k*I, X: 2 - Y, Y: X - 2}
infected: [I]
"""
#: I grows at the rate a in the first half of each year, and is cut to a share p as the year ends.
PULSED = """
forcing_period: 1
states: {I: 1}
parameters: {a: 2, p: 0.5}
equations: {I: "where(mod(t, 1) < 0.5, a, 0)*I"}
events: [{every: 1, set: {I: p*I}}]
infected: [I]
"""


def test_states_are_saved_at_the_times(tmp_path):
    points, times = points_of(TURNING, tmp_path, k=[0.5, 3]), np.array([0, 0.3, 2, 7])
    runs = solve(points, AtTimeZero(), until=7, accuracy=TIGHT, save=Save(times=times))
    infected, x, _ = runs.saved_states(runs.status())
    np.testing.assert_allclose(infected, np.exp(-np.outer([0.5, 3], times)), rtol=1e-9)
    np.testing.assert_allclose(x, [2 + np.cos(times)] * 2, rtol=1e-9)


def test_a_trajectory_can_be_resumed_and_each_point_has_its_own_end(tmp_path):
    runs = solve(points_of(TURNING, tmp_path, k=[1, 2]), AtTimeZero(), until=[1, 0], accuracy=TIGHT)
    resume(runs, until=[3, 4])
    assert runs.t.tolist() == [3, 4] and (runs.status() == Status.OK).all()
    np.testing.assert_allclose(runs.y[0], np.exp([-3, -8]), rtol=1e-9)


def test_a_trajectory_passes_through_a_trough_below_the_smallest_double(tmp_path):
    text = "states: {I: 1}\nequations: {I: (t - 50)*I}\ninfected: [I]"
    runs = solve(points_of(text, tmp_path), AtTimeZero(), until=50, accuracy=TIGHT)
    assert runs.logarithms()[0] == pytest.approx(-1250, rel=1e-9)
    resume(runs, until=100)
    assert runs.y[0] == pytest.approx(1, rel=1e-6)


@pytest.mark.parametrize(
    ("until", "n_pulses", "growing"), [(0.25, 0, 0.25), (1, 1, 0.5), (3.7, 3, 2)]
)
def test_trajectories_and_orbits_meet_the_same_switches_and_pulses(
    tmp_path, until, n_pulses, growing
):
    a, p = np.array([2, 0, -1]), np.array([0.5, 3, 1])
    points = points_of(PULSED, tmp_path, a=a, p=p)
    true = a * growing + n_pulses * np.log(p)
    trajectory = solve(points, AtTimeZero(), until=until, accuracy=TIGHT)
    orbit = solve(points, OnOrbit(in_logs(points)), until=until, accuracy=TIGHT)
    np.testing.assert_allclose(np.log(trajectory.y[0]), true, atol=1e-9)
    np.testing.assert_allclose(orbit.x[0], true, atol=1e-9)
    assert (orbit.end == End.DONE).all() and (orbit.time == until).all()


def test_an_orbit_starts_at_the_time_of_its_clock(tmp_path):
    points = points_of(PULSED, tmp_path).shifted(np.array([7.75]))
    orbit = solve(points, OnOrbit(in_logs(points)), until=0.5, accuracy=TIGHT)
    assert orbit.x[0] == pytest.approx(np.log(0.5) + 2 * 0.25)


def test_an_orbit_saves_integrals_and_extremes(tmp_path):
    points = points_of(TURNING, tmp_path, k=[0.5, 2])
    save = Save(integrals=(symbol("I"), symbol("X")), extremes=(symbol("Y"),))
    run = solve(points, OnOrbit(in_logs(points)), until=5, accuracy=TIGHT, save=save)
    k = np.array([0.5, 2])
    true = [(1 - np.exp(-5 * k)) / k, [10 + np.sin(5)] * 2]
    np.testing.assert_allclose(run.integrals, true, rtol=1e-9)
    np.testing.assert_allclose([run.peaks[0], run.troughs[0]], [[3, 3], [1, 1]], rtol=1e-9)


@pytest.mark.parametrize(
    ("end_at", "end", "time"),
    [
        (EndAt(section=PoincareSection(row=2, level=2.5)), End.CROSSED, np.pi / 6),
        (
            EndAt(section=PoincareSection(row=2, level=2.5, crossings=3)),
            End.CROSSED,
            25 * np.pi / 6,
        ),
        (
            EndAt(section=PoincareSection(row=2, level=2.5, earliest=1)),
            End.CROSSED,
            13 * np.pi / 6,
        ),
        (EndAt(section=PoincareSection(row=2, level=3.5)), End.DONE, 20),
    ],
)
def test_an_orbit_stops_on_its_section(tmp_path, end_at, end, time):
    points = points_of(TURNING, tmp_path)
    run = solve(points, OnOrbit(in_logs(points)), until=20, accuracy=TIGHT, end_at=end_at)
    assert run.end == end and run.time == pytest.approx(time, rel=1e-9)


def test_an_orbit_stops_in_its_box_or_above_its_ceiling(tmp_path):
    points = points_of(TURNING, tmp_path, k=[1, -1, 0])
    low, high = np.full((3, 1), -np.inf), np.array([[-5], [np.inf], [np.inf]])
    end_at = EndAt(box=Box(low, high, dwell=3), ceiling=np.array([[4], [np.inf], [np.inf]]))
    run = solve(points, OnOrbit(in_logs(points)), until=20, accuracy=TIGHT, end_at=end_at)
    assert run.end.tolist() == [End.CAPTURED, End.ESCAPED, End.DONE]
    # Each ends with the first step that shows it.
    assert 8 < run.time[0] < 9 and 4 < run.time[1] < 4.5
    np.testing.assert_allclose(run.high[0], [0, run.time[1], 0], atol=1e-9)


def test_a_run_that_fails_ends_alone(tmp_path):
    points = points_of(TURNING, tmp_path, k=[1, 1, 1])
    accuracy = Accuracy(rtol=1e-11, steps=[1000, 3, 1000])
    run = solve(points, OnOrbit(in_logs(points)), until=[9, 9, np.nan], accuracy=accuracy)
    assert run.end.tolist() == [End.DONE, End.OUT_OF_STEPS, End.FAILED]
    assert run.x[0, 0] == pytest.approx(-9)


def test_a_prepared_solver_compiles_nothing_more(tmp_path, monkeypatch):
    points = points_of(TURNING, tmp_path, k=[1, 2, 3])
    solver = Solver(points.system, Save(integrals=(symbol("I") ** 2,)))
    solver(points, OnOrbit(in_logs(points)), until=1, accuracy=TIGHT)
    monkeypatch.setattr(native, "load", None)
    last = points[np.array([2])]
    run = solver(last, OnOrbit(in_logs(last)), until=2, accuracy=TIGHT)
    assert run.integrals[0] == pytest.approx((1 - np.exp(-12)) / 6, rel=1e-9)
    with pytest.raises(ValueError, match="another system"):
        solver(points_of(PULSED, tmp_path), AtTimeZero(), until=1, accuracy=TIGHT)


def test_what_a_kind_of_run_cannot_do_is_refused(tmp_path):
    points = points_of(TURNING, tmp_path)
    with pytest.raises(ValueError, match="stopped by events"):
        solve(points, AtTimeZero(), until=1, accuracy=TIGHT, end_at=EndAt())
    with pytest.raises(ValueError, match="no times"):
        solve(points, OnOrbit(in_logs(points)), until=1, accuracy=TIGHT, save=Save(np.ones(1)))


def test_stages_grow_for_as_long_as_each_point_goes_on():
    seen = []

    def run_stage(going, time):
        seen.append((going.tolist(), time.tolist()))
        return time < 5

    run_to_rest(run_stage, first_time=np.array([6.0, 2.0, 1e-3]), most_stages=3)
    assert seen == [
        ([0, 1, 2], [6, 2, 1e-3]),
        ([1, 2], [2 * LONGER, 1e-3 * LONGER]),
        ([2], [1e-3 * LONGER**2]),
    ]


def test_time_scales_leave_out_what_does_not_turn_over(tmp_path):
    text = "states: {A: 1, B: 1, C: 0}\nequations: {A: -4*A, B: A - B/10, C: B}"
    points = points_of(text, tmp_path)
    assert np.ravel(time_scales(points, points.initial)) == pytest.approx([0.25, 10])
