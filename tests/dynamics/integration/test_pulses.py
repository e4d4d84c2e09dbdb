"""Pulses in any form, against sums over a grid that is far finer than they are."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import expit

import episweep
from episweep.dynamics.system.system import system_of
from labels import point, written

DOSE = """
states: {{X: 1, A: 1}}
parameters: {{c: 0.7, P: 30, k: 1000}}
equations:
  X: {rate}
  A: 0
"""
SIS = """
states: {{S: 0.99, I: 0.01}}
parameters: {{c: 0.7, P: 30, k: 1000}}
flows:
  - S -> I: ({rate})*S*I
  - I -> S: 0.1*I
infected: [I]
{more}
"""
NAMES = {name: getattr(np, name) for name in ("exp", "log", "sin", "cos", "tanh", "mod", "where")}
NAMES |= {"pi": np.pi, "max": np.maximum, "c": 0.7, "P": 30, "k": 1000, "A": 1}

PERIODIC = [
    "exp(5000*(cos(t - c) + 0.3*cos(2*(t - c)) - 1.3))",
    "exp(-1e5*(sin(t) + 0.3*sin(2*t) - c)^2)",
    "abs(sin(15*(t - 40)/P))^40000",
    "1/(1 + (k*(sin(t) + 0.3*sin(2*t) - c))^4)",
    "tanh(k*(sin(t) - c)) - tanh(k*(sin(t) - c - 0.01))",
    "sin(t - c)^2*exp(5e4*(cos(t - c) - 1))*k",
    "exp(-k*100*(mod(mod(t, 2*pi), 2.5) - c)^2)",
]
APERIODIC = [
    "exp(-1e5*(sin(t) + t/2000 - c)^2)",
    "abs(sin(pi*(t - 40)/P))^4000",
    "1/(1 + ((t - 77*c)*k)^2)",
    "1/(1 + exp(-k*(t - 50)))/(1 + exp(k*(t - 50.01)))",
    "1/(1 + exp(-k*(t + sin(t)/2 - 50)))/(1 + exp(k*(t + sin(t)/2 - 50.01)))",
    "(1 + tanh(k*(t^3/2500 + t - 50)))*(1 - tanh(k*(t^3/2500 + t - 50.02)))",
    "1 - tanh(k*(t + sin(t)/2 - 50))^2",
    "1/(1 + (t/50)^(-20*k))/(1 + (t/50.02)^(20*k))",
    "sin(t^2/100)^2000",
    "exp(1e3*k*(log(t/50 + 1e-9) + 1 - t/50))",
    "(t - 50)^2*exp(-k*(t - 50)^2)*k",
    "exp(-k*(t - 50)^2) - exp(-2*k*(t - 50)^2)",
    "exp(-k*t/5) - exp(-k*t/2)",
    "k*sin(t)*exp(-k*t/5)",
    "max(0, sin(t) + t/1e5 - 0.9999)*k",
    "exp(-1e5*A*(sin(t) + t/2000 - c)^2)",
    "exp(5000*(cos(t - c) - A))",
    "exp(-exp(-100*(t + sin(t)/2 - 50)))*exp(-exp(100*(t + sin(t)/2 - 50.1)))",
    "1/(A + exp(-k*(t + sin(t)/2 - 50)))/(A + exp(k*(t + sin(t)/2 - 50.01)))",
    "A*exp(A - 1e5*(sin(t) + t/2000 - c)^2)",
    "(A*sin(t/3)^2)^(10*k)",
    "1/(A + (k*(sin(t) - c))^4)",
    "max(0, sin(t) - 0.9999*A)*k",
]


def area(rate, end):
    t = (np.arange(2_000_000) + 0.5) * (end / 2_000_000)
    with np.errstate(over="ignore"):
        return end * eval(rate.replace("^", "**"), NAMES | {"t": t}).mean()


def dose(rate, folder, end, values=None):
    found = episweep.simulate(written(DOSE.format(rate=rate), folder), values or {}, [end])
    return found.X.values[:, 0] - 1


@pytest.mark.parametrize("rate", PERIODIC + APERIODIC)
def test_no_pulse_is_stepped_over(rate, tmp_path):
    assert dose(rate, tmp_path, 100) == pytest.approx(area(rate, 100), rel=3e-5)


@pytest.mark.parametrize("rate", PERIODIC)
def test_the_periodic_r0_of_nothing_but_pulses(rate, tmp_path):
    model = written(SIS.format(rate=rate, more="forcing_period: 2*pi"), tmp_path)
    found = point(model, outcomes=["r0"])
    assert found["r0"] == pytest.approx(10 * area(rate, 2 * np.pi) / (2 * np.pi), rel=1e-6)


@pytest.mark.parametrize("rate", [PERIODIC[0], APERIODIC[0]])
def test_the_outbreak_counts_every_pulse(rate, tmp_path):
    text = SIS.format(rate=f"5*{rate}", more="").replace("0.1*I", "0*I")
    found = episweep.evaluate(written(text, tmp_path), horizon=100, outcomes=["final_size"])
    expected = expit(5 * area(rate, 100) - np.log(99)) - 0.01
    assert found.final_size.item() == pytest.approx(expected, rel=1e-6)


def test_a_brief_condition_with_no_closed_form(tmp_path):
    def excess(t):
        return np.sin(t) + t / 1e7 - 0.99999

    crests = np.arccos(-1e-7) + 2 * np.pi * np.arange(80)
    time = sum(brentq(excess, x, x + 1) - brentq(excess, x - 1, x) for x in crests)
    found = dose("where(sin(t) + t/1e7 > 0.99999, 1, 0)", tmp_path, 160 * np.pi)
    assert found == pytest.approx(time, rel=1e-8)


@pytest.mark.parametrize("signal", ["sqrt(t - 20) + t/10", "1/(t - 30) + t/10", "tan(t/9) + t/99"])
def test_a_search_passes_poles_and_undefined_times(signal, tmp_path):
    t = 20 + (np.arange(1_000_000) + 0.5) * 3e-5
    values = eval(signal, {"t": t, "sqrt": np.sqrt, "tan": np.tan})
    found = dose(f"where(t > 20 and {signal} > 4, 1, 0)", tmp_path, 50)
    assert found == pytest.approx(30 * np.mean(values > 4), abs=1e-4)


def test_a_searched_stop_does_not_depend_on_the_other_points(tmp_path):
    levels = [0.7, -0.2, 0.7, 1.001, 3]
    together = dose(APERIODIC[0], tmp_path, 30, {"c": levels})
    assert list(together) == [dose(APERIODIC[0], tmp_path, 30, {"c": c})[0] for c in levels]


@pytest.mark.parametrize("rate", ["1 + c*cos(2*pi*t)", "exp(-t/P)", "1/(1 + exp(-k*(t - P)))"])
def test_plain_rates_have_no_pulses(rate, tmp_path):
    clock = system_of(written(DOSE.format(rate=rate), tmp_path), ()).clock
    assert not (clock.pulses or clock.stops_in_a_period)


@pytest.mark.parametrize("rate", PERIODIC[:2])
def test_pulses_that_go_on_leave_no_long_run_unless_they_are_declared(rate, tmp_path):
    found = point(written(SIS.format(rate=f"0.05 + 50*{rate}", more=""), tmp_path))
    assert found["regime"] == found["fate"] == "not_applicable"


def test_pulses_alone_keep_an_infection_going(tmp_path):
    model = written(SIS.format(rate=f"50*{PERIODIC[0]}", more="forcing_period: 2*pi"), tmp_path)
    found, gain, loss = point(model), 50 * area(PERIODIC[0], 2 * np.pi), 0.2 * np.pi
    assert (found["fate"], found["period"]) == ("cycle", pytest.approx(2 * np.pi))
    # Each pulse multiplies the odds of infection by e^gain, almost at once.
    highest = np.expm1(gain - loss) / np.expm1(gain) * np.exp(loss)
    assert found["prevalence"] == pytest.approx(-highest * np.expm1(-loss) / loss, rel=0.01)
