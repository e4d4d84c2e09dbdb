"""A declared period is checked. In SIS the periodic R0 is the mean rate of infection over 0.2."""

import numpy as np
import pytest

import episweep
from episweep.outcomes import Regime, Status
from labels import written

SIS = """
states: {{S: 0.999, I: 0.001}}
parameters: {{Y: 365, k: 1}}
flows:
  - S -> I: 0.3*({rate})*S*I
  - I -> S: 0.2*I
infected: [I]
forcing_period: Y
"""
TERMS = "where(mod(t, 365) < 292, 1, 0.5)"


def evaluated(rate, folder, **values):
    model = written(SIS.format(rate=rate), folder)
    return episweep.evaluate(model, values, outcomes=["r0", "regime"])


@pytest.mark.parametrize(
    ("rate", "wrong", "right", "mean"),
    [
        ("1 + 20*(400 <= mod(t, 730) < 407)", 365, 730, 1 + 140 / 730),
        ("1 + 20*(1500 <= mod(t, 1825) < 1501)", 365, 1825, 1 + 20 / 1825),
        ("1 + (mod(floor(t/7), 52) == 40)", 7, 364, 1 + 1 / 52),
        ("1 + (mod(t, 365.25) < 100)", 365, 365.25, 1 + 100 / 365.25),
        ("1 + 50*(mod(t, 7) < 1)*(4 <= mod(t, 29) < 5)", 29, 203, 1 + 50 / 203),
        ("1 + 9*exp(-(mod(t, 730) - 500)^2)", 365, 730, 1 + 9 * np.sqrt(np.pi) / 730),
        ("1 + 3e5*max(0, min(1, (1e-4 - abs(mod(t, 200) - 77))/1e-5))", 100, 200, 1 + 57 / 200),
        ("1 + 0.5*cos(2*pi*t/365)", 100, 365, 1),
    ],
)
def test_a_period_that_the_rates_lack_gives_no_answer(rate, wrong, right, mean, tmp_path):
    found = evaluated(rate, tmp_path, Y=[wrong, right])
    assert found.r0.values == pytest.approx([np.nan, 1.5 * mean], rel=1e-8, nan_ok=True)
    assert found.status.values.tolist() == [Status.R0_UNDEFINED, Status.OK]
    assert found.regime.values.tolist() == [Regime.NOT_APPLICABLE, Regime.OSCILLATING]


def test_a_cycle_that_does_not_fit_may_be_switched_off(tmp_path):
    found = evaluated(f"{TERMS}*(1 + k*(mod(t, 7) < 2))", tmp_path, k=[0, 1])
    assert found.r0.values == pytest.approx([1.5 * 0.9, np.nan], rel=1e-8, nan_ok=True)


def test_a_ramp_after_the_first_period_leaves_r0_as_it_was(tmp_path):
    found = evaluated(f"{TERMS}*(1 - min(0.5, max(0, (t - k)/30)))", tmp_path, k=[100, 400, 2000])
    assert found.r0.values == pytest.approx([np.nan, 1.35, 1.35], rel=1e-8, nan_ok=True)
    assert (found.regime == Regime.DISEASE_FREE).all()


def test_a_single_pulse_is_not_repeated_in_every_period(tmp_path):
    found = evaluated("1 + 0.5*cos(2*pi*t/365) + 50*exp(-4*(t - 100)^2)", tmp_path)
    assert found.status == Status.R0_UNDEFINED and found.regime == Regime.OSCILLATING


def test_pi_to_six_figures_is_enough_for_r0(tmp_path):
    found = evaluated("1 + 0.5*cos(2*3.14159*t/365)", tmp_path)
    assert found.r0.item() == pytest.approx(1.5, rel=1e-6)


@pytest.mark.parametrize("trend", ["exp(-t/1000)", "sqrt(t/365)"])
def test_seasons_on_a_trend_have_no_r0(trend, tmp_path):
    assert evaluated(f"{TERMS}*{trend}", tmp_path).status == Status.R0_UNDEFINED
