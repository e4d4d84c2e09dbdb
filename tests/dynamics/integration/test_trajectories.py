"""`simulate` and the outcomes of the outbreak."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import episweep
from labels import example, labels, point, written


def test_closed_sir():
    found = point(episweep.load_model("sir"), {"beta": 2, "gamma": 1}, horizon=200)
    assert (found["final_size"], found["peak"]) == pytest.approx((0.7961541, 0.1539267), abs=1e-7)
    assert (found["regime"], found["equilibrium_type"]) == ("burnout", "non_hyperbolic")


def test_peak_of_closed_sir_over_a_range():
    r0 = np.geomspace(1.01, 50, 40)
    found = episweep.evaluate(episweep.load_model("sir"), {"beta": r0, "gamma": 1}, horizon=500)
    np.testing.assert_allclose(found.peak, 1 - (1 + np.log(0.999 * r0)) / r0, rtol=1e-7)


def test_a_peak_on_a_plateau_is_at_the_horizon():
    found = point(example("three_equilibria"), horizon=5000)
    assert (found["peak"], found["peak_time"]) == (pytest.approx(0.1), 5000)


@pytest.mark.parametrize("options", [{}, {"rtol": 1e-7, "atol": 1e-9}])
def test_the_second_wave_after_a_very_deep_trough(options):
    times = np.concatenate([np.linspace(5560, 5565, 51), np.linspace(11528, 11530, 201)])
    infected = episweep.simulate(example("sirs"), {}, times, **options).I[0]
    assert infected.min() == pytest.approx(1.902e-113, rel=1e-3)
    assert infected.idxmin() == pytest.approx(5562.6, abs=0.11)
    assert infected.max() == pytest.approx(0.045247, rel=2e-5)
    assert infected.idxmax() == pytest.approx(11529.08, abs=0.011)


def test_an_outbreak_returns_from_below_the_smallest_double():
    model, values = episweep.load_model("bai_ren_2015"), {"beta": 1.2e-6}
    infected = episweep.simulate(model, values, np.arange(0, 1500, 0.05)).I[0].values
    assert (infected == 0).any()
    assert (infected[np.argmax(infected == 0) :] > 1e6).any()


@pytest.mark.parametrize("tau", [20, 2000])
def test_against_scipy(tau):
    def rates(_, y):
        S, V, E, I = y
        incidence = 5e-5 * S * I * (1 + 5e-5 * I)
        return [
            4e5 + 0.05 * V - incidence + tau * I - 0.02 * S,
            6e5 - 0.07 * V,
            incidence - 45.62 * E,
            45.6 * E - (23.02 + tau) * I,
        ]

    times = np.linspace(0, 3, 31)
    expected = solve_ivp(
        rates, (0, 3), [4e5, 8.5e6, 2e4, 2e4], "LSODA", times, rtol=1e-12, atol=1e-100
    ).y
    found = episweep.simulate(episweep.load_model("bai_ren_2015"), {"tau": tau}, times)
    np.testing.assert_allclose([found[name][0] for name in "SVEI"], expected, rtol=1e-5)


def test_a_blow_up_or_a_nan_ends_that_point_alone(tmp_path):
    model = written(
        "name: m\nstates: {x: 1}\nparameters: {a: 1, b: 1}\nequations: {x: a*x^2*sqrt(b)}", tmp_path
    )
    found = episweep.simulate(model, {"a": [-1, 1, -1, np.nan], "b": [1, 1, -1, 1]}, [0.5, 2])
    assert list(labels(found.status)) == ["ok", "not_finite", "not_finite", "invalid_input"]
    np.testing.assert_allclose(
        found.x, [[2 / 3, 1 / 3], [2, np.nan], [np.nan] * 2, [np.nan] * 2], rtol=1e-7
    )


def test_a_long_chain_that_starts_empty(tmp_path):
    from scipy.stats import poisson

    states = ", ".join(f"I{k}: {int(k == 0)}" for k in range(14))
    flows = "".join(f"  - I{k} -> I{k + 1}: r*I{k}\n" for k in range(13))
    model = written(
        f"name: chain\nstates: {{{states}}}\nparameters: {{r: 1}}\nflows:\n{flows}", tmp_path
    )
    found = episweep.simulate(model, {}, [5, 2000])
    np.testing.assert_allclose(
        [found[f"I{k}"][0, 0] for k in range(13)], poisson.pmf(range(13), 5), rtol=1e-6
    )
    assert found.I13[0, 1] == pytest.approx(1) and found.status == 0


def test_the_shape_of_the_result():
    found = episweep.simulate(episweep.load_model("sir"), {"beta": [2, 3]}, [0, 0, 1])
    assert found.S.dims == ("sample", "time") and list(found.beta) == [2, 3]
    assert (found.S[:, :2] == 0.999).all()
    assert episweep.simulate(episweep.load_model("sir"), {}, 0).I.item() == 0.001
    assert episweep.evaluate(episweep.load_model("sir"), {"beta": []}).sizes["sample"] == 0


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda m: episweep.simulate(m, {"betta": 1}, [1]), "Did you mean 'beta'"),
        (
            lambda m: episweep.simulate(m, {"beta": [1, 2], "gamma": [1, 2, 3]}, [1]),
            "differ in length",
        ),
        (lambda m: episweep.simulate(m, {"beta": [[1]]}, [1]), "1-D"),
        (lambda m: episweep.simulate(m, {"beta": "high"}, [1]), "real number"),
        (lambda m: episweep.simulate(m, {}, [2, 1]), "increasing"),
        (lambda m: episweep.simulate(m, {}, [-1]), "below 0"),
        (lambda m: episweep.simulate(m, {}, [1], rtol=0), "rtol"),
        (lambda m: episweep.evaluate(m, outcomes=["peek"]), "Did you mean 'peak'"),
        (lambda m: episweep.evaluate(m, horizon=-1), "horizon"),
        (lambda m: episweep.evaluate("sir"), "load_model"),
    ],
)
def test_bad_arguments_name_their_cause(call, cause):
    with pytest.raises(episweep.InputError, match=cause):
        call(episweep.load_model("sir"))
