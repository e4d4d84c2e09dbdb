import shutil

import pytest

from episweep.errors import InputError
from episweep.pipeline.prepare import plan_files
from episweep.pipeline.staging import staging
from studies import (
    arithmetic_study,
    assert_same_arrays,
    assert_sums,
    gathered,
    prepared,
    simulate_missing,
    write_yaml,
)


def sobol(folder, n, seed=1, **keys):
    design = {"method": "sobol", "n": n, "seed": seed, "second_order": False}
    vary = {"a": {"min": 0, "max": 1}, "b": {"distribution": "normal", "mean": 0, "sd": 1}}
    return arithmetic_study(folder, design=design, vary=vary, **keys)


def rows_simulated(file, results, slots=1):
    study, folders = prepared(file, results, slots)
    return simulate_missing(study, folders), gathered(study, folders)


@pytest.mark.parametrize("keys", [{}, {"shard_size": 100}])
def test_doubling_n_simulates_only_the_new_half_and_equals_a_fresh_run(tmp_path, keys):
    assert rows_simulated(sobol(tmp_path, 64, **keys), tmp_path / "grown")[0] == 64 * 4
    added, grown = rows_simulated(sobol(tmp_path, 128, **keys), tmp_path / "grown")
    total, fresh = rows_simulated(sobol(tmp_path, 128, **keys), tmp_path / "fresh")
    assert (added, total) == (64 * 4, 128 * 4)
    assert_same_arrays(grown, fresh)
    assert_sums(grown)


def test_a_smaller_n_and_another_seed_take_no_wrong_rows(tmp_path):
    rows_simulated(sobol(tmp_path, 128), tmp_path / "out")
    assert assert_sums(rows_simulated(sobol(tmp_path, 64), tmp_path / "out")[1]) == (64 * 4,)
    assert rows_simulated(sobol(tmp_path, 128, seed=2), tmp_path / "out")[0] == 128 * 4


def test_only_missing_and_truncated_shards_are_repeated(tmp_path):
    file = arithmetic_study(tmp_path, shard_size=10)
    study, folders = prepared(file, tmp_path / "out")
    simulate_missing(study, folders)
    missing, truncated = folders.shards(study)[2:4]
    missing.unlink()
    truncated.write_bytes(truncated.read_bytes()[:-9])
    rows, path = rows_simulated(file, tmp_path / "out", slots=8)
    assert (rows, assert_sums(path)) == (20, (10, 6))


def test_a_lowered_shard_size_replaces_unfinished_shards_only(tmp_path):
    study, folders = prepared(arithmetic_study(tmp_path, shard_size=30), tmp_path / "out")
    simulate_missing(study, folders)
    smaller = arithmetic_study(tmp_path, shard_size=10)
    assert prepared(smaller, tmp_path / "out")[0].spans == study.spans
    folders.shards(study)[0].unlink()
    assert len(folders.shards(prepared(smaller, tmp_path / "out")[0])) == 6


def test_a_job_of_a_replaced_run_stops(tmp_path):
    old, folders = prepared(arithmetic_study(tmp_path), tmp_path / "out")
    simulate_missing(old, folders)
    prepared(arithmetic_study(tmp_path, definitions={"total": "a - b"}), tmp_path / "out")
    with pytest.raises(InputError, match="a later run has replaced"):
        gathered(old, folders)


def test_a_failed_analysis_shows_first_outcomes_but_replaces_no_earlier_ones(tmp_path):
    for values in ([1, 2], [1, 2, 3]):
        file = arithmetic_study(tmp_path, vary={"a": values, "b": [1]})
        study, folders = prepared(file, tmp_path / "out")
        simulate_missing(study, folders)
        gathered(study, folders)
        with pytest.raises(MemoryError), staging(folders, folders.current(study, "plot")):
            raise MemoryError
        assert assert_sums(tmp_path / "out" / "sums" / "outcomes.nc") == (2, 1)


def test_a_design_too_large_for_the_disk_is_refused(tmp_path):
    side = {"min": 0, "max": 1, "n": 10**5}
    file = arithmetic_study(tmp_path, vary={"a": side, "b": side}, times={"max": 1, "n": 10**4})
    with pytest.raises(InputError, match=r"needs [\d,.]+ TB of disk space"):
        prepared(file, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_the_mistakes_of_all_files_come_together(tmp_path):
    first = arithmetic_study(tmp_path / "one")
    shutil.copytree(tmp_path / "one", tmp_path / "two")
    broken = write_yaml(tmp_path / "broken.yaml", "model: sri\nvary: {beta: [1]}\n")
    assert len(plan_files([first, first])) == 1
    with pytest.raises(InputError, match=r"(?s)has the same name as .*broken.yaml:1"):
        plan_files([first, tmp_path / "two" / "sums.yaml", broken])
