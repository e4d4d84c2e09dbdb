"""outcomes.nc as other programs, and later versions of episweep, find it."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray as xr

from episweep.errors import InputError
from episweep.store.read import open_outcomes, stored_design, stored_models, stored_study
from studies import (
    ARITHMETIC,
    assert_same_arrays,
    assert_sums,
    gathered,
    make_outcomes,
    prepared,
    simulate_missing,
    write_yaml,
)

#: Written once, by episweep 0.1.0. Never write it again: it stands for the files users have kept.
FORMAT_1 = Path(__file__).parents[1] / "data" / "format_1" / "outcomes.nc"
GRID = {
    "model": "sir",
    "parameters": {"gamma": {"value": 0.25, "units": "per day"}},
    "vary": {"beta": [0.125, 0.5], "gamma": [0.25]},
    "variants": {"I": {}, "Ia β": {"model": "seir"}},
}
SAMPLED = {
    "model": "gao_2018",
    "design": {"method": "lhs", "n": 16},
    "vary": {"m": {"min": 0.1, "max": 1}, "A": {"min": 1, "max": 9}},
}


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("format")
    studies = {"grid": GRID, "sampled": SAMPLED, "timed": SAMPLED | {"times": [0, 1]}}
    return {name: make_outcomes(study, folder, name) for name, study in studies.items()}


def output_of(program, *arguments):
    found = shutil.which(program, path=Path(sys.executable).parent) or shutil.which(program)
    if not found:
        pytest.skip(f"{program} is not installed")
    done = subprocess.run([found, *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_labels_stay_integers_and_every_variable_is_described(files):
    with xr.open_dataset(files["grid"]) as stored:
        assert all("long_name" in variable.attrs for variable in stored.variables.values())
        assert stored.regime.dtype == stored.regime.flag_values.dtype == np.int8
        meanings = np.array(stored.regime.flag_meanings.split())
        assert list(meanings[stored.regime[0, :, 0]]) == ["disease_free", "burnout"]
        assert json.loads(stored.versions)["numpy"] == np.__version__
    with open_outcomes(files["grid"]) as stored:
        assert stored.gamma.units == "per day"


def test_names_survive_being_split_joined_and_written(files, tmp_path):
    with xr.open_dataset(files["grid"]) as stored:
        parts = [stored.isel(variant=[index]) for index in (0, 1)]
        xr.concat(parts, "variant").to_netcdf(tmp_path / "joined.nc")
    with xr.open_dataset(tmp_path / "joined.nc") as joined:
        assert list(joined.variant) == ["I", "Ia β"]


def test_ncdump_reads_it(files):
    assert "r0 =0.5,2,0.5,2 ;" in output_of("ncdump", "-v", "r0", files["grid"]).replace("\n  ", "")


def test_r_reads_it(files):
    script = """if (!require(ncdf4)) { cat("absent"); quit() }
        file <- nc_open(commandArgs(TRUE))
        cat(ncvar_get(file, "r0"), file$dim$state$vals)"""
    printed = output_of("Rscript", "-e", script.replace("\n", ";"), files["grid"])
    if printed == "absent":
        pytest.skip("R's ncdf4 is not installed")
    assert printed == "0.5 2 0.5 2 S I R E"


@pytest.mark.parametrize("name", ["grid", "sampled", "timed"])
def test_it_passes_a_cf_checker(files, name):
    # That check takes any axis named `time` for calendar dates, which CF itself does not.
    skipped = ["-s", "check_spatiotemporal_dims_have_coordinate_vars"] * (name == "timed")
    report = output_of("compliance-checker", "-t", "cf:1.8", "-c", "strict", *skipped, files[name])
    assert "All tests passed" in report


@pytest.mark.parametrize("name", ["grid", "timed"])
def test_the_file_alone_gives_the_same_arrays_again(files, name, tmp_path):
    study, folders = prepared(shutil.copy(files[name], tmp_path / "copy.nc"), tmp_path / "again")
    simulate_missing(study, folders)
    assert study.name == name
    assert_same_arrays(files[name], gathered(study, folders))


def test_format_1_is_still_read_and_run(tmp_path):
    study, folders = prepared(FORMAT_1, tmp_path)
    simulate_missing(study, folders)
    with open_outcomes(FORMAT_1) as kept, open_outcomes(gathered(study, folders)) as again:
        assert kept.format_version == 1
        assert stored_study(kept)["horizon"] == 400
        assert stored_models(kept)["latent"].states == ("S", "E", "I", "R")
        point = kept.sel(variant="plain", R0=2, gamma=0.25)
        assert point.final_size == pytest.approx(0.7961541, rel=1e-5)
        for name in ("r0", "regime", "final_size", "peak", "trajectory"):
            np.testing.assert_allclose(again[name], kept[name], rtol=1e-5, atol=1e-9)


@pytest.mark.parametrize("version", [1, 2])
def test_a_table_of_each_format_is_run_from_the_file_alone(tmp_path, version):
    kept = FORMAT_1.parents[1] / f"format_{version}" / "table.nc"
    study, folders = prepared(kept, tmp_path)
    simulate_missing(study, folders)
    with open_outcomes(kept) as old, open_outcomes(gathered(study, folders)) as again:
        assert (old.format_version, again.format_version) == (version, 2)
        assert stored_design(old).layout() == stored_design(again).layout()
        np.testing.assert_allclose(again.r0, [3, 0.5, 4, 1.5], rtol=1e-12)


def table_outcomes(folder, rows):
    draws = np.random.default_rng(1).random((rows, 2))
    np.savetxt(folder / "draws.csv", draws, delimiter=",", header="a,b", comments="")
    write_yaml(folder / "sums.yaml", ARITHMETIC)
    design = {"method": "table", "file": "draws.csv"}
    return make_outcomes({"model": "sums.yaml", "design": design, "outcomes": ["total"]}, folder)


def test_a_table_is_stored_once_as_arrays(tmp_path):
    path = table_outcomes(tmp_path, 20_000)
    assert assert_sums(path) == (20_000,)
    assert path.stat().st_size < 20_000 * (3 * 8 + 4 + 1) + 50_000
    assert max(plan.stat().st_size for plan in tmp_path.rglob("*.json")) < 5000


def test_a_table_whose_rows_were_moved_is_not_run_again(tmp_path):
    with xr.open_dataset(table_outcomes(tmp_path, 5)) as stored:
        stored.sortby("a").to_netcdf(tmp_path / "sorted.nc")
    with pytest.raises(InputError, match="rows are not those of its table"):
        prepared(tmp_path / "sorted.nc", tmp_path / "again")


@pytest.mark.parametrize(
    ("attribute", "value", "message"),
    [
        ("format_version", 3, "Upgrade episweep"),
        ("study", "{", "record of the study is damaged"),
        ("study", '{"name": "../elsewhere"}', "cannot start with a dot"),
    ],
)
def test_a_file_that_cannot_be_rerun_says_why(files, tmp_path, attribute, value, message):
    copy = shutil.copy(files["grid"], tmp_path)
    with netCDF4.Dataset(copy, "a") as file:
        file.setncattr(attribute, value)
    with pytest.raises(InputError, match=message):
        prepared(copy, tmp_path)


def test_other_files_are_refused(files, tmp_path):
    xr.Dataset({"x": 1}).to_netcdf(tmp_path / "other.nc")
    with pytest.raises(InputError, match="not an outcomes"):
        open_outcomes(tmp_path / "other.nc")
    (tmp_path / "cut.nc").write_bytes(files["grid"].read_bytes()[:3000])
    with pytest.raises(InputError, match="cannot be read as netCDF"):
        open_outcomes(tmp_path / "cut.nc")
