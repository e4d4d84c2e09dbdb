"""What is kept from one call of `simulate` or `evaluate` for the next never shows in a result."""

import os
import pickle
import time

import numpy as np
import pytest
import xarray as xr

import episweep
from episweep import datasets, waiting

TIMES = [0.0, 1.0, 2.5]
DECAY = """
states: {X: start, Y: 2*unit}
parameters: {unit: 3, half_life: 2, k: log(2)/half_life, size: 5, start: size*unit*exp(-k)}
equations: {X: -k*X, Y: 0}
"""


def results():
    model = episweep.load_model("sir", start="2020-03-01")
    given = {"beta": np.array([1.5, 2.5])}
    outcomes = ["r0", "equilibrium", "disease_free_state", "regime"]
    return (
        lambda: episweep.simulate(model, given, np.array(TIMES)),
        lambda: episweep.evaluate(model, given, outcomes=outcomes),
    )


def test_a_result_is_the_dataset_that_xarray_itself_builds(monkeypatch):
    assert datasets._can_be_assembled()
    assembled = [call() for call in results()]
    monkeypatch.setattr(datasets, "_can_be_assembled", lambda: False)
    for found, call in zip(assembled, results(), strict=True):
        built = call()
        xr.testing.assert_identical(found, built)
        assert repr(found) == repr(built)
        for name, index in built.indexes.items():
            assert (found.indexes[name].dtype, found.indexes[name].name) == (index.dtype, name)
            xr.testing.assert_identical(found.sel({name: index[-1]}), built.sel({name: index[-1]}))


def test_a_result_can_be_joined_stored_and_turned_into_a_table(tmp_path):
    found = results()[0]()
    both = xr.concat([found, found], "sample")
    assert both.to_dataframe().loc[(3, 2.5), "I"] == found["I"].values[1, 2]
    halfway = found["I"].values[:, :2].mean(axis=1)
    np.testing.assert_allclose(found["I"].interp(time=0.5), halfway, 1e-14)
    found.to_netcdf(tmp_path / "found.nc")
    for copy in (xr.load_dataset(tmp_path / "found.nc"), pickle.loads(pickle.dumps(found))):
        xr.testing.assert_equal(copy, found)


def test_changing_one_result_changes_no_other():
    for call in results():
        changed, other = call(), call()
        true = other.copy(deep=True)
        for name, variable in changed.variables.items():
            assert not np.shares_memory(variable.values, other[name].values)
            if name not in changed.indexes:
                variable.values[...] = np.zeros((), variable.dtype)
            variable.attrs.get("flag_values", np.zeros(1))[:] = 7
            variable.attrs["long_name"] = "changed"
            variable.encoding["zlib"] = True
        changed.attrs["title"] = "changed"
        for index in changed.indexes.values():
            index.name = "changed"
        for found in (other, call()):
            xr.testing.assert_identical(found, true)
            assert all(index.name == name for name, index in found.indexes.items())
            assert not any(variable.encoding for variable in found.variables.values())


def test_a_result_shares_no_array_with_the_arguments():
    beta, times = np.array([1.5, 2.5]), np.array(TIMES)
    found = episweep.simulate(episweep.load_model("sir"), {"beta": beta}, times)
    beta[:], times[:] = 0, 0
    assert found["beta"].values.tolist() == [1.5, 2.5]
    assert found["time"].values.tolist() == TIMES


def test_rules_follow_whatever_each_call_gives(tmp_path):
    (tmp_path / "decay.yaml").write_text(DECAY)
    model = episweep.load_model(tmp_path / "decay.yaml")
    calls = [{}, {"half_life": 4}, {"half_life": 1}, {"unit": 7, "k": 1}, {"k": 2, "unit": 1}, {}]
    for given in calls:
        unit, k = given.get("unit", 3), given.get("k", np.log(2) / given.get("half_life", 2))
        found = episweep.simulate(model, given, TIMES).isel(sample=0)
        np.testing.assert_allclose(found["X"], 5 * unit * np.exp(-k * np.add(TIMES, 1)), 1e-7)
        np.testing.assert_allclose(found["Y"], 2 * unit, 1e-14)

    half_lives = np.linspace(1, 3, 21)
    together = episweep.simulate(model, {"half_life": half_lives}, TIMES)["X"].values
    alone = [episweep.simulate(model, {"half_life": x}, TIMES)["X"].values[0] for x in half_lives]
    np.testing.assert_array_equal(together, alone)


def test_a_result_too_large_for_reused_memory_is_whole(tmp_path):
    (tmp_path / "decay.yaml").write_text(DECAY)
    k, times = np.linspace(0.1, 1, 1001), np.linspace(0, 2, 2101)
    found = episweep.simulate(episweep.load_model(tmp_path / "decay.yaml"), {"k": k}, times)
    assert np.abs(found["X"].values / (15 * np.exp(-k[:, None] * (times + 1))) - 1).max() < 1e-7
    assert (found["Y"].values == 6).all()


def wait_for_a_bar(capsys):
    """What a call of four points prints, by the time that its bar shows three of them."""
    shown, latest = "", time.monotonic() + 30
    with waiting.progress_shown(4) as count:
        count(3)
        while "3/4" not in shown and time.monotonic() < latest:
            time.sleep(0.01)
            shown += capsys.readouterr().err
    return shown


@pytest.fixture
def bar_at_once(monkeypatch):
    monkeypatch.setattr(waiting, "_BRIEF", 0.05)
    monkeypatch.setattr(waiting, "_IN_A_LOG", (0.0, 0.01))
    monkeypatch.setattr(waiting, "_ON_SCREEN", (0.0, 0.01))


def test_a_call_that_lasts_gets_a_bar_after_a_brief_one(bar_at_once, capsys):
    for _ in range(2):
        with waiting.progress_shown(1):
            pass
        assert "3/4" in wait_for_a_bar(capsys)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_process_gets_its_own_bar(bar_at_once, capsys):
    with waiting.progress_shown(1):
        pass
    if not (child := os.fork()):
        try:
            os._exit("3/4" not in wait_for_a_bar(capsys))
        finally:
            os._exit(2)
    assert os.waitpid(child, 0)[1] == 0
