"""What must hold at any parameters, tried at seeded random ones."""

import numpy as np
import pytest
import xarray as xr

import episweep
from episweep.dynamics.integration.simulate import simulate_points
from labels import example, labels

LABELS = ["regime", "fate", "equilibrium_type", "direction", "n_endemic", "status"]
OPEN_MODELS = [
    "bai_ren_2015",
    "gao_2018",
    "wang_2012",
    "wang_xu_2015",
    "upadhyay_2017",
    "zhou_cui_2011",
]
FRACTIONS = {"bai_ren_2015": "p", "zhou_cui_2011": "p", "wang_2012": "mu", "wang_xu_2015": "p"}


def scattered(model, size, spread=4, seed=0):
    rng, fraction = np.random.default_rng(seed), FRACTIONS.get(model.name)
    values = {
        name: value * spread ** rng.uniform(-1, 1, size) for name, value in model.parameters.items()
    }
    return values | ({fraction: rng.uniform(0, 1, size)} if fraction else {})


@pytest.mark.parametrize("name", [*OPEN_MODELS, "seir"])
def test_states_stay_non_negative(name):
    model = episweep.load_model(name)
    found = episweep.simulate(model, scattered(model, 200), np.linspace(0, 200, 21))
    assert (found.status == 0).all()
    assert all((found[state] >= 0).all() for state in model.states)


def test_totals_are_conserved():
    model = example("sirs")
    values = scattered(model, 200) | {"omega": np.geomspace(1e-5, 1, 200)}
    found = episweep.simulate(model, values, np.linspace(0, 5000, 11))
    np.testing.assert_allclose((found.S + found.I + found.R) / found.N0, 1, rtol=1e-7)


@pytest.mark.parametrize("name", OPEN_MODELS)
def test_a_small_infection_decays_exactly_when_r0_is_below_1(name):
    model = episweep.load_model(name)
    values = scattered(model, 300)
    values[model.transmission] /= episweep.evaluate(model, values, outcomes=["r0"]).r0.values
    values[model.transmission] *= np.geomspace(0.8, 1.25, 300)
    found = episweep.evaluate(model, values, outcomes=["r0", "disease_free_state"])
    infected = np.isin(model.states, model.infected)
    states, _ = simulate_points(
        model, values, [100, 101], initial=found.disease_free_state.values + 1e-250 * infected
    )
    load = states[:, :, infected].sum(axis=2)
    no_outbreak = np.isclose(states[:, 1, 0], found.disease_free_state[:, 0], rtol=1e-7)
    in_range = no_outbreak & (load[:, 1] < 1e-12) & (load[:, 1] > 1e-290)
    assert in_range.sum() > 50
    np.testing.assert_array_equal((load[:, 1] < load[:, 0])[in_range], (found.r0 < 1)[in_range])


def rescaled_bai_ren(values, people, time):
    rates = {name: values[name] * time for name in ("omega", "mu", "sigma", "tau", "epsilon")}
    sizes = {
        "A": values["A"] * people * time,
        "beta": values["beta"] * time / people,
        "alpha": values["alpha"] / people,
    }
    return values | rates | sizes


@pytest.mark.parametrize(("people", "time"), [(1e-8, 1), (1, 1 / 365), (1e3, 1e3)])
def test_units_change_no_label(people, time, tmp_path):
    from episweep.model.loading.load import model_from_document

    model = episweep.load_model("bai_ren_2015")
    starts = {
        name: float(start) * people for name, start in zip(model.states, model.initial, strict=True)
    }
    other = model_from_document({**model.document, "states": starts})
    values = scattered(model, 120) | {"tau": np.geomspace(1, 1e4, 120)}
    first = episweep.evaluate(model, values)
    second = episweep.evaluate(other, rescaled_bai_ren(values, people, time), horizon=10 / time)
    assert len(set(labels(first.regime))) >= 3
    for name in LABELS:
        np.testing.assert_array_equal(first[name], second[name])
    np.testing.assert_allclose(second.prevalence / people, first.prevalence, rtol=2e-5)
    np.testing.assert_allclose(second.period * time, first.period, rtol=1e-4)
    np.testing.assert_allclose(second.final_size, first.final_size, rtol=2e-5)


@pytest.mark.parametrize(
    "model",
    [
        lambda: episweep.load_model("bai_ren_2015"),
        lambda: example("sirs"),
        lambda: example("two_strains"),
        lambda: example("limited_treatment"),
        lambda: episweep.load_model("seir_seasonal"),
    ],
)
def test_a_point_does_not_depend_on_its_companions(model):
    model = model()
    size = 12 if model.forcing_period else 70
    values = scattered(model, size, spread=1.3 if model.forcing_period else 6)
    together = episweep.evaluate(model, values)
    for rows in (np.arange(size)[::-3], np.array([1]), np.array([size - 1])):
        apart = episweep.evaluate(model, {name: column[rows] for name, column in values.items()})
        xr.testing.assert_identical(apart, together.isel(sample=rows))
