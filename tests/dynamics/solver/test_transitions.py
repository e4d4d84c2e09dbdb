"""Stops inside the kernel, against closed forms: few calls, and every rule that a stop keeps."""

import numpy as np
import pytest

import episweep
from episweep.dynamics.solver.event_loop import resume
from episweep.dynamics.solver.options import Accuracy
from episweep.dynamics.solver.solve import AtTimeZero, OnOrbit, solve
from episweep.engine.ends import End
from episweep.engine.odes.ode import OdeRuns
from episweep.outcomes import Status
from labels import labels
from models import loaded
from spaces import QUIET, in_logs, points_of

pytestmark = QUIET
TIGHT = Accuracy(rtol=1e-11)
#: I grows at the rate a while the season is on, and is halved as each year ends.
SEASONAL = """
forcing_period: 1
states: {{I: 1}}
parameters: {{a: 2}}
series: {{warmth: {{times: [0, 0.5], values: [0, 10], repeat: 1}}}}
equations: {{I: "where({season}, a, 0)*I"}}
events: [{{every: 1, set: {{I: I/2}}}}]
infected: [I]
"""
COUNTER = "states: {n: 0, x: 0}\nparameters: {T: 0.1}\nequations: {n: 0, x: 1}\n"
#: I falls far below the smallest double, and is back at 1 at time 20.
TROUGH = "states: {n: 0, I: 1}\nequations: {n: 0, I: 'where(t < 10, -100, 100)*I'}\ninfected: [I]\n"


@pytest.fixture
def calls(monkeypatch):
    """A list that grows with each call of the integrator."""
    made, execute = [], OdeRuns.execute
    monkeypatch.setattr(OdeRuns, "execute", lambda work: made.append(execute(work)))
    return made


def simulated(tmp_path, text, times, **values):
    return episweep.simulate(loaded(tmp_path, text), values, times).isel(sample=0)


@pytest.mark.parametrize("season", ["0.2 <= mod(t, 1) < 0.6", "warmth > 6"])
def test_one_call_takes_runs_through_switches_and_pulses(tmp_path, calls, season):
    a = np.linspace(1, 2, 11)
    points = points_of(SEASONAL.format(season=season), tmp_path, a=a)
    trajectory = solve(points, AtTimeZero(), until=30, accuracy=TIGHT)
    orbit = solve(
        points.shifted(np.full(11, 0.1)), OnOrbit(in_logs(points)), until=30, accuracy=TIGHT
    )
    assert len(calls) == 2
    true = 30 * (0.4 * a - np.log(2))
    np.testing.assert_allclose([np.log(trajectory.y[0]), orbit.x[0]], [true, true], atol=1e-8)


def test_one_call_takes_runs_through_triggered_events(tmp_path, calls):
    text = COUNTER + "events: [{when: x > T, set: {n: n + 1, x: 0}}]"
    found = episweep.simulate(loaded(tmp_path, text), {"T": [0.3, 0.7]}, [1, 20])
    assert len(calls) == 1 and found.n.values.tolist() == [[3, 66], [1, 28]]


def test_searched_stops_go_with_pulses(tmp_path):
    season = "sin(2*pi*t) + sin(2*pi*t)^3 > 0"
    points = points_of(SEASONAL.format(season=season), tmp_path, a=[1, 3])
    assert points.system.clock.needs_search
    trajectory = solve(points, AtTimeZero(), until=3.25, accuracy=TIGHT)
    orbit = solve(points, OnOrbit(in_logs(points)), until=3.25, accuracy=TIGHT)
    true = 1.75 * np.array([1, 3]) - 3 * np.log(2)
    np.testing.assert_allclose([np.log(trajectory.y[0]), orbit.x[0]], [true, true], atol=1e-8)


def test_a_run_with_very_many_stops_comes_back_now_and_then(tmp_path, calls):
    points = points_of(SEASONAL.format(season="mod(t, 1) < 0.5"), tmp_path, a=[2 * np.log(2)])
    trajectory = solve(points, AtTimeZero(), until=5000, accuracy=TIGHT)
    orbit = solve(points, OnOrbit(in_logs(points)), until=5000, accuracy=TIGHT)
    assert 4 <= len(calls) <= 8 and orbit.time == trajectory.t == 5000
    np.testing.assert_allclose([np.log(trajectory.y[0]), orbit.x[0]], 0, atol=1e-6)


def test_a_point_with_stops_does_not_depend_on_its_neighbours(tmp_path):
    text = """
states: {S: 0.99, I: 0.01, L: 0}
parameters: {T: 7, k: 1}
equations:
  S: -(0.5 - L/3)*S*I + k*(where(mod(t, T) < 2, 1, 0.5) - S)
  I: (0.5 - L/3)*S*I - I/4
  L: 0
events:
  - {every: 2*T, set: {S: S/2}}
  - {when: I > 0.02, set: {L: 1}}
  - {when: I < 0.01, set: {L: 0}}
infected: [I]
"""
    model, times = loaded(tmp_path, text), np.arange(0, 200.0, 10)
    given = {"T": np.linspace(3, 30, 19), "k": np.geomspace(1e4, 0.1, 19)}
    together = episweep.simulate(model, given, times)
    assert not together.status.any()
    for k in (0, 9, 18):
        alone = episweep.simulate(model, {name: x[k] for name, x in given.items()}, times)
        assert (alone.I[0] == together.I[k]).all()


def test_a_stiff_run_is_saved_after_its_jumps(tmp_path):
    text = "states: {x: 1, y: 1}\nequations: {x: -x/9, y: 1e6*(x - y)}\n"
    times = np.arange(0, 10.5, 0.5)
    found = simulated(tmp_path, text + "events: [{every: 1, set: {x: 2*x}}]", times)
    np.testing.assert_allclose(found.x, 2 ** np.floor(times) * np.exp(-times / 9), rtol=1e-6)


@pytest.mark.parametrize("last", [3 * 0.1, 0.35])
def test_a_time_that_only_rounding_puts_before_an_event_shows_its_jump(tmp_path, last):
    text = COUNTER + "events: [{every: T, set: {n: n + 1}}]"
    assert simulated(tmp_path, text, [0.3 - 1e-9, 0.3, last]).n.values.tolist() == [2, 3, 3]


@pytest.mark.parametrize(
    ("keys", "total"),
    [
        ("outside: 0", 1 + 2 + 3 + 5),
        ("outside: 0, interpolate: step", 1 + 1 + 3 + 5),
        ("repeat: 4", 1 + 2 + 3 + 5 + 1 + 2),
    ],
)
def test_an_event_reads_a_series_and_the_time(tmp_path, keys, total):
    series = f"series: {{cases: {{times: [1, 3, 4], values: [1, 3, 5], {keys}}}}}\n"
    events = "events: [{every: 1, until: 6, set: {n: n + cases + where(t > 5, 100*t, 0)}}]"
    assert simulated(tmp_path, COUNTER + series + events, [9]).n == pytest.approx(total + 600)


def test_a_pulse_of_an_orbit_reads_a_series(tmp_path):
    text = """
states: {I: 1}
series: {share: {times: [0, 1], values: [0.2, 0.6], repeat: 2}}
equations: {I: 0}
events: [{every: 0.5, set: {I: share*I}}]
infected: [I]
"""
    points = points_of(text, tmp_path)
    orbit = solve(points, OnOrbit(in_logs(points)), until=4, accuracy=TIGHT)
    assert orbit.x[0] == pytest.approx(2 * np.log(0.4 * 0.6 * 0.4 * 0.2))


def test_events_read_matrix_products(tmp_path):
    size = 40
    weights = 1 + np.arange(size**2).reshape(size, size) % 7
    text = f"""
groups: {size}
states: {{x: 0, n: 0}}
parameters: {{C: {weights.tolist()}}}
equations: {{x: 1, n: 0}}
events: [{{at: 1, set: {{n: C @ x}}}}, {{when: sum(C @ x) > {2 * weights.sum()}, set: {{x: 0}}}}]
"""
    found = simulated(tmp_path, text, [2.5])
    np.testing.assert_allclose([found[f"n_{k + 1}"][0] for k in range(size)], weights.sum(axis=1))
    assert found.x_1 == pytest.approx(0.5)


def test_a_state_that_is_negative_between_two_events_counts(tmp_path):
    text = COUNTER + "events: [{at: 1, set: {x: x - 5}}, {at: 1, set: {x: x + 5}}]"
    assert labels(simulated(tmp_path, text, [2]).status) == "negative_state"


@pytest.mark.parametrize("new", ["min(sqrt(T), sqrt(x))", "max(sqrt(T), sqrt(x))"])
def test_an_undefined_jump_is_not_hidden(tmp_path, new):
    text = COUNTER + f"events: [{{at: 1, set: {{n: '{new}'}}}}]"
    assert labels(simulated(tmp_path, text, [2], T=-1).status) == "not_finite"


def test_an_event_in_a_deep_trough(tmp_path):
    events = "events: [{when: I <= 0, set: {n: 1}}, {at: 9, set: {I: I + T}}]\nparameters: {T: 0}"
    found = episweep.simulate(loaded(tmp_path, TROUGH + events), {"T": [0, 5, -5]}, [9, 11, 20])
    assert found.status.values.tolist() == [Status.OK, Status.OK, Status.NEGATIVE_STATE]
    assert found.I[:, 0].values.tolist() == [0, 5, -5] and not found.n[:2].any()
    np.testing.assert_allclose([found.I[0, 2], found.I[1, 1]], [1, 5], rtol=1e-5)


def test_a_state_that_an_event_has_emptied_is_followed_from_its_first_trace(tmp_path):
    text = """
states: {I: 1}
equations: {I: "where(t > 2, 1e-30 + 5*I, 0)"}
events: [{at: 1, set: {I: 0}}]
infected: [I]
"""
    np.testing.assert_allclose(simulated(tmp_path, text, [16]).I, 2e-31 * np.exp(70), rtol=1e-5)


def test_an_orbit_ends_where_a_switch_drains_an_absent_state(tmp_path):
    text = """
forcing_period: 1
states: {I: 0}
parameters: {a: 0}
equations: {I: "-I - where(mod(t, 1) > 0.5, a, 0)"}
infected: [I]
"""
    points = points_of(text, tmp_path, a=[0, 1])
    orbit = solve(points, OnOrbit(in_logs(points)), until=3, accuracy=TIGHT)
    assert orbit.end.tolist() == [End.DONE, End.EMPTIED] and orbit.time.tolist() == [3, 0.5]


def test_runs_leave_their_points_as_they_were(tmp_path):
    points = points_of(SEASONAL.format(season="mod(t, 1) < 0.5"), tmp_path, a=[1, 2])
    before = points.parameters.copy()
    solve(points, AtTimeZero(), until=[0, 2.7], accuracy=TIGHT)
    assert (points.parameters == before).all()


def test_an_orbit_cannot_be_resumed(tmp_path):
    points = points_of(TROUGH, tmp_path)
    orbit = solve(points, OnOrbit(in_logs(points)), until=1, accuracy=TIGHT)
    with pytest.raises(ValueError, match="cannot be resumed"):
        resume(orbit, until=2)
