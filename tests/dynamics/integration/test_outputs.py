"""Outputs, against closed forms and SciPy, and the end of an outbreak."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import lambertw

import episweep
from episweep.outcomes import Status
from models import SIR, loaded

pytestmark = pytest.mark.filterwarnings("ignore:the outbreak is still under way")

HOSPITAL = """
states: {S: N - 10, E: 0, I: 10, H: 0, R: 0, D: 0}
parameters: {R0: 2.5, sigma: 1/3, gamma: 1/5, h: 0.05, delta: 1/10, f: 0.2, N: 1e6, capacity: 5000}
definitions: {onsets: sigma*E}
flows:
  - S -> E: R0*gamma*S*I/N
  - E -> I: onsets
  - I -> H: h*gamma*I
  - I -> R: (1 - h)*gamma*I
  - H -> D: f*delta*H
  - H -> R: (1 - f)*delta*H
infected: [E, I]
outputs:
  deaths: {final: D}
  day_30: {value: I, at: 30}
  beds: {max: H}
  busiest_day: {time_of_max: H}
  mean_beds: {mean: H}
  cases: {total: onsets}
  early_cases: {total: onsets, until: 60}
  days_over: {total: H > capacity}
  first_over: {first: H > capacity}
  cost: 100*deaths + cases
  is_early: first_over < 100
  per_r0: deaths/r0
"""
#: x = sin t and y = cos t.
CIRCLE = """
states: {u: 2, v: 3}
parameters: {c: 0.5}
definitions: {x: u - 2, y: v - 2}
equations: {u: y, v: -x}
outputs:
"""


def final_size(r0, susceptible):
    return susceptible + lambertw(-r0 * susceptible * np.exp(-r0)).real / r0


@pytest.mark.parametrize(
    ("r0", "horizon", "expected"),
    [
        (
            2.5,
            365,
            [
                8926.46221,
                476.6153605,
                11668.11559,
                87.05157115,
                1222.803042,
                892636.221,
                83473.00818,
                38.03313327,
                70.32795591,
                1785282.442,
                1,
                8926.46221 / 2.5,
            ],
        ),
        (
            1.3,
            730,
            [
                4229.929154,
                17.53500884,
                1761.708742,
                277.2346868,
                289.7211749,
                422982.9727,
                293.3616274,
                0,
                np.nan,
                845975.888,
                0,
                4229.929154 / 1.3,
            ],
        ),
    ],
)
def test_a_hospital_model(tmp_path, r0, horizon, expected):
    model = loaded(tmp_path, HOSPITAL)
    found = episweep.evaluate(model, {"R0": r0}, horizon)
    for name, value in zip(model.outputs, expected, strict=True):
        np.testing.assert_allclose(
            found[name], value, 1e-4 if "day" in name else 1e-6, err_msg=name
        )
        alone = episweep.evaluate(model, {"R0": [3, r0]}, horizon, [name])
        np.testing.assert_array_equal(alone[name][1], found[name][0])


@pytest.mark.parametrize(
    ("output", "expected"),
    [
        ("{min: x}", -1),
        ("{max: x, from: 2, until: 4}", np.sin(2)),
        ("{time_of_max: x, from: 2, until: 9}", 2.5 * np.pi),
        ("{mean: x^2, from: pi, until: 2*pi}", 0.5),
        ("{value: y, at: 25}", np.cos(25)),
        ("{total: x > 0.99999, until: 7}", 2 * np.arccos(0.99999)),
        ("{total: x > c and y > 0, until: 6}", np.pi / 3),
        ("{total: 'max(x - c, 0)', until: 6}", np.sqrt(3) - np.pi / 3),
        ("{total: abs(x), until: 3*pi}", 6),
        ("{total: 'mod(t, 1) < 0.01'}", 0.1),
        ("{total: exp(-t)*x}", (1 - np.exp(-10) * (np.sin(10) + np.cos(10))) / 2),
        ("{max: t*sin(40*t)^2, until: 1}", 0.9819068),
        ("{first: x > 0.99999}", np.arcsin(0.99999)),
        ("{first: x > c, from: 3}", 2 * np.pi + np.pi / 6),
        ("{first: x > c, from: 1}", 1),
        ("{first: x < c and t > 2}", 5 * np.pi / 6),
        ("{first: x > 1.00001}", np.nan),
        ("{total: x, from: 11}", np.nan),
    ],
)
def test_each_measure_on_a_circle(tmp_path, output, expected):
    found = episweep.evaluate(loaded(tmp_path, f"{CIRCLE}  it: {output}"), outcomes=["it"])
    is_grazing = "0.99999" in output
    np.testing.assert_allclose(found.it, expected, 1e-3 if is_grazing else 1e-6)
    assert found.status == Status.OK


def test_outputs_that_read_the_time_leave_the_long_run_alone(tmp_path):
    text = SIR + "outputs: {working: {total: 'I*(mod(t, 7) < 5)'}}"
    found, plain = (episweep.evaluate(loaded(tmp_path, x), horizon=99) for x in (text, SIR))
    assert found.regime == plain.regime and found.fate == plain.fate and found.working > 0


def test_the_time_spent_sliding_along_a_threshold_is_shared_out(tmp_path):
    text = """
states: {I: 0.01}
parameters: {c: 0.02}
equations: {I: 'where(I > c, -3, 1)*I'}
outputs: {strict: {total: I > c}, reached: {first: I >= c}}
"""
    found = episweep.evaluate(loaded(tmp_path, text), outcomes=["strict", "reached"])
    np.testing.assert_allclose(
        [found.strict, found.reached], [[(10 - np.log(2)) / 4], [np.log(2)]], 1e-5
    )


def test_by_group(tmp_path):
    text = """
groups: [a, b]
states: {x: [1, 2], y: 0}
parameters: {k: [1, 3], worth: [10, 100]}
flows: [{x -> y: k*x}]
outputs:
  moved: {final: y}
  top: {max: x*y}
  half: {first: y > 0.5}
  value: worth*moved
  rate: moved/top
"""
    model = loaded(tmp_path, text)
    found = episweep.evaluate(model, horizon=1, outcomes=model.outputs).isel(sample=0)
    a, b, t = 1 - np.exp(-1), 2 - 2 * np.exp(-3), np.linspace(0, 1, 100_001)
    top = (np.exp(-t) - np.exp(-2 * t) + 4 * np.exp(-3 * t) - 4 * np.exp(-6 * t)).max()
    expected = {"moved_a": a, "moved_b": b, "moved": a + b, "top_a": 0.25, "top_b": 1, "top": top}
    expected |= {"half_a": np.log(2), "half": np.log(4 / 3) / 3, "value": 10 * a + 100 * b}
    expected |= {"rate_b": b, "rate": (a + b) / top}
    assert {name: float(found[name]) for name in expected} == pytest.approx(expected, rel=1e-6)


def test_the_end_is_the_final_size_relation_however_slow_the_outbreak(tmp_path):
    r0 = np.array([0.5, 0.999, 1, 1.001, 1.2, 8])
    with pytest.warns(UserWarning, match="'mean_beds' has no value"):
        found = episweep.evaluate(loaded(tmp_path, HOSPITAL), {"R0": r0}, "end")
    size = final_size(r0, 1 - 1e-5)
    np.testing.assert_allclose(found.final_size, size, 1e-6)
    np.testing.assert_allclose(found.deaths, 1e4 * (size + 1e-5), 1e-6)
    assert (found.status == Status.OK).all() and found.mean_beds.isnull().all()


def test_the_end_waits_for_a_second_wave_after_a_deep_trough(tmp_path):
    text = SIR.replace("beta*S*I", "'where(5 < t < 400, 0, beta)*S*I'")
    first = solve_ivp(
        lambda _, y: [-y[0] * y[1] / 2, y[0] * y[1] / 2 - y[1] / 4],
        (0, 5),
        [0.99, 0.01],
        rtol=1e-12,
        atol=0,
    ).y[0, -1]
    left = -lambertw(-2 * first * np.exp(-2 * first)).real / 2
    np.testing.assert_allclose(
        episweep.evaluate(loaded(tmp_path, text), horizon="end").final_size, 0.99 - left, 1e-6
    )


def test_an_infection_that_persists_has_no_end(tmp_path):
    text = SIR.replace("I -> R", "I -> S") + "outputs: {early: {value: I, at: 0}}"
    with pytest.warns(UserWarning, match="At 1 of 2 points: The infection persists"):
        found = episweep.evaluate(
            loaded(tmp_path, text.replace(", R: 0", "")), {"beta": [0.125, 0.5]}, "end"
        )
    assert found.status.values.tolist() == [Status.OK, Status.OUTBREAK_NEVER_ENDS]
    # The time spent infected in a logistic decline, times gamma, less the first cases.
    np.testing.assert_allclose(found.final_size, [2 * np.log(1.01) - 0.01, np.nan], 1e-6)
    np.testing.assert_allclose(found.early, 0.01)


def test_an_integrand_may_be_undefined_outside_its_window(tmp_path):
    text = f"{CIRCLE}  it: {{total: y/sqrt(x), from: 1, until: 2}}"
    found = episweep.evaluate(loaded(tmp_path, text), outcomes=["it"])
    np.testing.assert_allclose(found.it, 2 * (np.sin(2) ** 0.5 - np.sin(1) ** 0.5), 1e-6)


def test_outputs_see_into_a_trough_below_the_smallest_double(tmp_path):
    text = """
states: {S: 1, I: 1}
equations: {S: 0, I: 'where(t < 5, -200, 200)*I'}
infected: [I]
outputs: {least: {min: log(I), until: 9}, level: {mean: log(I)}, there: {total: I > 0}}
"""
    found = episweep.evaluate(loaded(tmp_path, text), outcomes=["least", "level", "there"])
    np.testing.assert_allclose(
        [found.least, found.level, found.there], [[-1000], [-500], [10]], 1e-6
    )


def test_a_rate_has_its_effective_value_while_it_slides(tmp_path):
    text = (
        SIR.replace("beta*S*I", "cases")
        + """
definitions: {cases: 'where(I > 0.02, 0.2, 1)*beta*S*I'}
outputs: {now: {value: cases, at: 10}, least: {min: cases, from: 9, until: 12}}
"""
    )
    found = episweep.evaluate(loaded(tmp_path, text), horizon=12)
    np.testing.assert_allclose([found.now, found.least], 0.02 / 4, 1e-3)


def test_an_outbreak_that_fades_as_one_over_time_has_no_final_size(tmp_path):
    text = SIR.replace("infected", "  - R -> S: R/100\ninfected")
    found = episweep.evaluate(loaded(tmp_path, text), {"beta": 0.25}, "end", ["final_size"])
    assert found.final_size.isnull() and found.status == Status.ATTRACTOR_UNRESOLVED


@pytest.mark.parametrize("lifted", ["(t > 400)", "(1 + tanh(t - 400))/2"])
def test_a_quiet_spell_is_not_taken_for_the_end(tmp_path, lifted):
    text = SIR.replace("beta*S*I", f"{lifted}*beta*S*I") + "outputs: {mid: {value: I, at: 300}}"
    model = loaded(tmp_path, text)
    found = episweep.evaluate(model, horizon="end", outcomes=["final_size"])
    np.testing.assert_allclose(found.final_size, 0.99 * final_size(2 * 0.99, 1), 1e-6)
    with pytest.warns(UserWarning, match="still under way"):
        episweep.evaluate(model, horizon=300, outcomes=["final_size"])


def test_deaths_that_lag_behind_the_infections_are_warned_of(tmp_path):
    model = loaded(tmp_path, HOSPITAL)
    with pytest.warns(UserWarning, match="deaths is .* by then, and 8926 in the end"):
        episweep.evaluate(model, {"delta": 0.01}, 200, ["deaths"])


@pytest.mark.parametrize("season", ["", "*(1 + cos(t/58)/4)"])
def test_the_long_run_holds_the_dead_wherever_the_beds_empty_to_rounding(tmp_path, season):
    text = HOSPITAL.replace("R0*gamma", f"R0{season}*gamma") + "forcing_period: 116*pi" * bool(
        season
    )
    values = {"R0": np.linspace(0.5, 4, 24)}
    found = episweep.evaluate(loaded(tmp_path, text), values, "end", ["long_run", "deaths"])
    np.testing.assert_allclose(found.long_run.sel(state="D"), found.deaths, 1e-5)
    assert found.deaths.notnull().all()
