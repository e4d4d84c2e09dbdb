"""Interventions and seasonal forcing."""

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp

import episweep
from labels import labels, point, written

SIS = """
name: switching
states: {{S: 1 - I0, I: I0}}
parameters: {{beta: 0.3, after: 0.05, t0: 200, width: 1, I0: 0.01}}
flows:
  - S -> I: ({rate})*S*I
  - I -> S: 0.1*I
infected: [I]
{more}
"""
DAY = 2 * np.pi / 365
DOSE = """
name: dose
states: {{S: 1, V: 0}}
parameters: {{t0: 200, width: 1}}
flows:
  - S -> V: ({rate})*S
"""


def sis(folder, rate, more=""):
    return written(SIS.format(rate=rate, more=more), folder)


@pytest.mark.parametrize(
    ("rate", "area"),
    [
        ("where(t > t0 and t < t0 + width, 1/width, 0)", 1),
        ("where(abs(t - t0) < width/2, 1/width, 0)", 1),
        ("where((t - t0)^2 <= width^2, 1/width, 0)", 2),
        ("max(0, 1 - abs(t - t0)/width)/width", 1),
        ("exp(-((t - t0)/width)^2)/width", np.sqrt(np.pi)),
        ("where(cos(2*pi*(t - t0)/400) > cos(pi*width/400), 1/width, 0)", 2),
    ],
)
def test_a_short_intervention_is_never_stepped_over(rate, area, tmp_path):
    values = {"t0": [200, 123.456, 30, 399], "width": [1, 0.01, 0.3, 0.02]}
    found = episweep.simulate(written(DOSE.format(rate=rate), tmp_path), values, [800])
    np.testing.assert_allclose(found.S[:, 0], np.exp(-area), rtol=1e-6)


PULSES = {
    "exp(-((mod(t, 365) - t0)/width)^2)": lambda s, w: np.exp(-((s / w) ** 2)),
    "exp(-((mod(t + 100 - t0, 365) - 100)/width)^2)": lambda s, w: np.exp(-((s / w) ** 2)),
    "where(abs(mod(t, 365) - t0) < width, 1, 0)": lambda s, w: 1.0 * (abs(s) < w),
    "where(abs(mod(mod(t, 730), 365) - t0) < width, 1, 0)": lambda s, w: 1.0 * (abs(s) < w),
    "max(0, 1 - abs(t - 365*floor(t/365) - t0)/width)": lambda s, w: max(0, 1 - abs(s) / w),
    "(cos(pi*(t - t0)/365)^2)^(1e4/width^2)": lambda s, w: np.cos(s * DAY / 2) ** (2e4 / w**2),
    "abs(cos(pi*(t - t0)/365))^(2e4/width^2)": lambda s, w: np.cos(s * DAY / 2) ** (2e4 / w**2),
    "exp(1e4/width^2*(cos(2*pi*(t - t0)/365) - 1))": lambda s, w: np.exp(
        1e4 / w**2 * (np.cos(s * DAY) - 1)
    ),
    "1/(1 + exp(1e4/width^2*(1 - cos(2*pi*(t - t0)/365))))": lambda s, w: (
        (1 - np.tanh(5e3 / w**2 * (1 - np.cos(s * DAY)))) / 2
    ),
}


def area_of(pulse, width):
    return quad(PULSES[pulse], -10 * width, 10 * width, (width,), points=(-width, 0, width))[0]


@pytest.mark.parametrize("pulse", PULSES)
def test_a_yearly_pulse_is_never_stepped_over(pulse, tmp_path):
    values = {"t0": [200, 123.456, 30, 340], "width": [1, 0.05, 0.25, 0.125]}
    model = written(DOSE.format(rate=f"{pulse}/width/2"), tmp_path)
    found = episweep.simulate(model, values, [4 * 365])
    areas = [4 * area_of(pulse, width) / width / 2 for width in values["width"]]
    np.testing.assert_allclose(-np.log(found.S[:, 0]), areas, rtol=1e-6)


@pytest.mark.parametrize("pulse", PULSES)
def test_the_periodic_r0_counts_a_yearly_pulse(pulse, tmp_path):
    model = sis(tmp_path, f"0.01 + 20*{pulse}", "forcing_period: 365")
    found = point(model, {"width": 0.5}, outcomes=["r0"])
    assert found["r0"] == pytest.approx(0.1 + 200 * area_of(pulse, 0.5) / 365)


def test_a_pulse_is_integrated_accurately_wherever_it_falls(tmp_path):
    model = written(DOSE.format(rate="exp(-6*(t - t0)^2)/10"), tmp_path)
    found = episweep.simulate(model, {"t0": np.linspace(20, 340, 4000)}, [365])
    np.testing.assert_allclose(found.S[:, 0], np.exp(-np.sqrt(np.pi / 6) / 10), rtol=1e-6)


def test_a_pulse_that_has_ended_leaves_a_long_run(tmp_path):
    found = point(sis(tmp_path, "where(t < t0, beta*sin(t)^20, beta)"))
    assert (found["fate"], found["prevalence"]) == ("endemic", pytest.approx(2 / 3))


def test_switches_with_no_closed_form(tmp_path):
    model = written(DOSE.format(rate="where(sin(t) + t/100 > 0.5, 0.1, 0)"), tmp_path)
    t = np.linspace(0, 30, 3_000_001)
    share = np.mean(np.sin(t) + t / 100 > 0.5)
    assert episweep.simulate(model, {}, [30]).S.item() == pytest.approx(
        np.exp(-3 * share), rel=1e-5
    )


def test_r0_is_that_of_the_start_and_the_long_run_that_of_the_end(tmp_path):
    model = sis(tmp_path, "where(t > t0, after, beta)")
    found = episweep.evaluate(model, {"after": [0.05, 0.2], "t0": [20, 35]}, horizon=100)
    np.testing.assert_allclose(found.r0, 3)
    assert list(labels(found.regime)) == list(labels(found.fate)) == ["disease_free", "endemic"]
    np.testing.assert_allclose(found.prevalence, [0, 0.5])
    np.testing.assert_allclose(found.peak_time, [20, 35])
    logistic = (2 / 3) / (1 + (2 / 3 / 0.01 - 1) * np.exp(-0.2 * np.array([20, 35])))
    np.testing.assert_allclose(found.peak, logistic, rtol=1e-7)


def test_a_ramp_has_a_last_switch(tmp_path):
    found = point(sis(tmp_path, "beta*max(0.5, 1 - t/t0)"))
    assert (found["r0"], found["prevalence"]) == pytest.approx((3, 1 / 3))


def test_burnout_is_judged_after_the_last_switch(tmp_path):
    text = SIS.format(rate="where(t > t0, after, beta)", more="").replace("I -> S", "I ->")
    found = episweep.evaluate(written(text, tmp_path), {"after": [0.05, 0.2], "t0": 5})
    assert list(labels(found.regime)) == ["disease_free", "burnout"]


@pytest.mark.parametrize(
    "rate", ["beta*(1 + sin(t))", "beta*exp(-t/t0)", "where(sin(t) >= 0, beta, after)"]
)
def test_without_a_last_switch_there_is_no_long_run(rate, tmp_path):
    found = point(sis(tmp_path, rate))
    assert found["regime"] == found["fate"] == found["equilibrium_type"] == "not_applicable"
    assert np.isnan(found["prevalence"]) and np.isnan(found["n_endemic"])
    assert (found["r0"], found["status"]) == (pytest.approx(3), "ok")


def test_a_strain_that_arrives_late(tmp_path):
    text = SIS.format(rate="beta", more="").replace(
        "infected:", "  - S -> I: where(t > t0 and t < t0 + 1, 1e-6, 0)*S\ninfected:"
    )
    found = point(written(text, tmp_path), {"I0": 0})
    assert (found["fate"], found["prevalence"]) == ("endemic", pytest.approx(2 / 3))


@pytest.mark.parametrize(
    ("rate", "mean"),
    [("beta*(1 + 0.8*cos(2*pi*t/50))", 1), ("where(sin(2*pi*t/50) > 0.5, beta, 0)", 1 / 3)],
)
def test_the_periodic_r0_of_one_infected_state_is_the_mean(rate, mean, tmp_path):
    beta = np.array([0.08, 0.4, 1.5])
    found = episweep.evaluate(sis(tmp_path, rate, "forcing_period: 50"), {"beta": beta})
    np.testing.assert_allclose(found.r0, 10 * beta * mean, rtol=1e-8)
    assert list(labels(found.regime)) == ["disease_free", "oscillating", "oscillating"]
    np.testing.assert_allclose(found.period, [np.nan, 50, 50])


def test_seasonal_births(tmp_path):
    model = written(
        """
name: births
states: {S: 0.9, I: 0.1}
parameters: {beta: 3}
flows:
  - -> S: 1 + cos(t)
  - S -> I: beta*(1 + cos(t))*S*I
  - S ->: S
  - I ->: 2*I
infected: [I]
forcing_period: 2*pi
""",
        tmp_path,
    )
    # Without infection S = 1 + (cos t + sin t)/2, so the mean of (1 + cos t) S is 5/4.
    assert point(model)["r0"] == pytest.approx(3 * 1.25 / 2, rel=1e-8)


MEASLES = {"b0": 1000, "sigma": 365 / 8, "gamma": 73}


def test_floquet_r0_against_the_monodromy_matrix():
    r0 = point(episweep.load_model("seir_seasonal"), MEASLES | {"b1": 0.6}, outcomes=["r0"])["r0"]

    def rates(t, y):
        gain = 1000 * (1 + 0.6 * np.cos(2 * np.pi * t)) / r0
        return (np.array([[-365 / 8 - 0.02, gain], [365 / 8, -73.02]]) @ y.reshape(2, 2)).ravel()

    monodromy = solve_ivp(rates, (0, 1), np.eye(2).ravel(), "DOP853", rtol=1e-12, atol=1e-14).y[
        :, -1
    ]
    assert np.abs(np.linalg.eigvals(monodromy.reshape(2, 2))).max() == pytest.approx(1, abs=1e-7)


def test_seasonal_seir_is_annual_then_biennial():
    model, values = episweep.load_model("seir_seasonal"), MEASLES | {"b1": [0.05, 0.18]}
    found = episweep.evaluate(model, values)
    assert list(labels(found.fate)) == ["cycle", "cycle"]
    assert list(found.period.values) == [1, 2]
    assert set(labels(found.regime)) == {"oscillating"}
    assert (
        set(labels(found.equilibrium_type)) == {"not_applicable"} and found.n_endemic.isnull().all()
    )
    late = episweep.simulate(model, values, 1000 + np.arange(4000) / 2000, rtol=1e-10).I
    np.testing.assert_allclose(found.amplitude, late.max("time") - late.min("time"), rtol=1e-4)
    np.testing.assert_allclose(found.prevalence, late.mean("time"), rtol=1e-5)


def test_seasonal_seir_is_chaotic():
    values = {"b0": 1800, "sigma": 35.84, "gamma": 100, "b1": 0.28}
    found = point(
        episweep.load_model("seir_seasonal"),
        values,
        outcomes=["fate", "regime", "period", "lyapunov", "strobe"],
    )
    assert (found["fate"], found["regime"]) == ("irregular", "oscillating")
    assert found["lyapunov"] > 0.1 and np.isnan(found["period"])
    assert len(set(found["strobe"])) == 64
