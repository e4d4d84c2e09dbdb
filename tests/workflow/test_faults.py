"""Whatever happens to a run, it ends in right results or a clear message, and loses nothing."""

import os
import resource
import shutil
import signal
import subprocess
import time
from contextlib import contextmanager, suppress

import psutil
import pytest
import xarray as xr

from studies import COMMAND, arithmetic_study, assert_same_arrays, assert_sums, episweep, write_yaml

RUN = ("run", "sums.yaml", "--cores", "2")
SHARDS = "results/.work/sums/simulate-*/*/shard-*.bin"
OUTCOMES = "results/sums/outcomes.nc"
PATIENCE_SECONDS = 600


@contextmanager
def running(folder, until, arguments=RUN):
    """A run in its own process group, from the moment that a file matches `until`."""
    process = subprocess.Popen(
        [*COMMAND, *arguments],
        cwd=folder,
        start_new_session=True,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        # A shell starts its background jobs with Ctrl-C ignored.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        deadline = time.monotonic() + PATIENCE_SECONDS
        while not any(folder.glob(until)):
            assert process.poll() is None, process.stdout.read()
            assert time.monotonic() < deadline
            time.sleep(0.01)
        yield process
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
        process.stdout.close()


def finish(process):
    printed = process.communicate(timeout=PATIENCE_SECONDS)[0]
    assert "Traceback" not in printed, printed
    return process.returncode, printed


def published(folder):
    return {path: path.read_bytes() for path in folder.glob("results/sums/**/*.*")}


def larger_study(folder, n):
    return arithmetic_study(folder, vary={name: {"min": 0, "max": 1, "n": n} for name in "ab"})


@pytest.mark.parametrize(
    "moment",
    [
        SHARDS,
        *(
            pytest.param(f"results/.work/{pattern}", marks=pytest.mark.long)
            for pattern in (
                ".run.json",
                "sums/simulate-*/*/.partial-*.bin",
                "sums/logs/gather-*",
                "sums/logs/refine-*",
                "sums/logs/claims-*",
                "sums/logs/plot-*",
                "sums/logs/publish.log",
                "page.log",
            )
        ),
    ],
)
def test_a_killed_run_goes_on_from_its_finished_shards(tmp_path, moment):
    arithmetic_study(tmp_path, shard_size=15)
    with running(tmp_path, moment) as process:
        os.killpg(process.pid, signal.SIGKILL)
    finished = {path: path.stat().st_ino for path in tmp_path.glob(SHARDS)}
    # A second name keeps a file's number from being given to its replacement.
    for path in finished:
        os.link(path, tmp_path / path.name)
    episweep(*RUN, cwd=tmp_path)
    assert assert_sums(tmp_path / OUTCOMES) == (10, 6)
    assert {path: path.stat().st_ino for path in finished} == finished
    assert (tmp_path / "results" / "index.html").exists()
    assert not list(tmp_path.rglob(".partial-*"))


@pytest.mark.long
@pytest.mark.parametrize("send", [os.killpg, os.kill])
def test_ctrl_c_stops_the_jobs_without_waiting_for_them(tmp_path, send):
    vary = {"tau": {"min": 100, "max": 2000, "n": 1000}, "p": {"min": 0, "max": 1, "n": 1000}}
    write_yaml(tmp_path / "sums.yaml", {"model": "bai_ren_2015", "vary": vary})
    with running(tmp_path, "results/.work/sums/simulate-*/*/.partial-*.bin") as process:
        jobs = psutil.Process(process.pid).children(recursive=True)
        send(process.pid, signal.SIGINT)
        status, printed = finish(process)
        assert status == 130 and "Stopped" in printed and "rror" not in printed
        assert jobs and not psutil.wait_procs(jobs, timeout=10)[1]
    assert not list(tmp_path.glob(SHARDS))


@pytest.mark.long
def test_a_live_run_keeps_its_lock_and_ignores_an_edit(tmp_path):
    arithmetic_study(tmp_path, shard_size=10)
    with running(tmp_path, SHARDS) as process:
        os.killpg(process.pid, signal.SIGSTOP)
        arithmetic_study(tmp_path, definitions={"total": "a*b"})
        assert "another run is using this folder" in episweep(*RUN, cwd=tmp_path, succeeds=False)
        episweep(*RUN, "-n", cwd=tmp_path)
        os.killpg(process.pid, signal.SIGCONT)
        assert finish(process)[0] == 0
    assert_sums(tmp_path / OUTCOMES)
    episweep(*RUN, cwd=tmp_path)
    with xr.open_dataset(tmp_path / OUTCOMES) as edited:
        xr.testing.assert_equal(edited.total, edited.a * edited.b)


@pytest.mark.long
@pytest.mark.parametrize("when", ["between runs", "during a run"])
def test_truncated_and_missing_shards_are_made_again(tmp_path, when):
    arithmetic_study(tmp_path, shard_size=10)
    with running(tmp_path, SHARDS) as process:
        while len(shards := sorted(tmp_path.glob(SHARDS), key=os.path.getmtime)) < 3:
            time.sleep(0.01)
        os.truncate(shards[0], 30)
        if when == "during a run":
            status, printed = finish(process)
            assert status == 1 and "this shard is damaged" in printed
            assert not (tmp_path / OUTCOMES).exists()
    shards[1].unlink()
    episweep(*RUN, cwd=tmp_path)
    assert assert_sums(tmp_path / OUTCOMES) == (10, 6)


@pytest.mark.long
def test_a_notebook_keeps_the_result_that_it_holds(tmp_path):
    arithmetic_study(tmp_path)
    episweep(*RUN, cwd=tmp_path)
    with xr.open_dataset(tmp_path / OUTCOMES, cache=False) as held:
        larger_study(tmp_path, 20)
        episweep(*RUN, cwd=tmp_path)
        assert held.total.sel(a=9, b=5) == 59
    assert assert_sums(tmp_path / OUTCOMES) == (20, 20)


@pytest.mark.long
def test_a_file_that_cannot_be_written_costs_no_earlier_result(tmp_path):
    def limit_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (2**20, 2**20))

    arithmetic_study(tmp_path)
    episweep(*RUN, cwd=tmp_path)
    earlier = published(tmp_path)
    vary = {name: {"min": 0, "max": 1, "n": 400} for name in "ab"}
    # First a shard is too large, then only the gathered file.
    for shard_size in (160_000, 80_000):
        arithmetic_study(tmp_path, vary=vary, shard_size=shard_size)
        printed = episweep(*RUN, cwd=tmp_path, succeeds=False, preexec_fn=limit_file_size)
        assert "If the disk is full" in printed
        assert published(tmp_path) == earlier
    episweep(*RUN, cwd=tmp_path)
    assert assert_sums(tmp_path / OUTCOMES) == (400, 400)


@pytest.fixture
def small_disk(tmp_path):
    disk = tmp_path / "results"
    disk.mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=32m", "tmpfs", disk]
    if not shutil.which("mount") or subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("this user cannot mount a small disk")
    yield disk
    subprocess.run(["umount", "--lazy", disk], check=True)


@pytest.mark.long
def test_a_disk_that_fills_during_a_run_costs_no_earlier_result(tmp_path, small_disk):
    arithmetic_study(tmp_path)
    episweep(*RUN, cwd=tmp_path)
    earlier = published(tmp_path)
    larger_study(tmp_path, 400)
    with running(tmp_path, "results/.work/sums/logs/simulate-*-160000-*") as process:
        with suppress(OSError):
            (small_disk / "ballast").write_bytes(bytes(2**25))
        status, printed = finish(process)
    assert status == 1 and "No space left on device" in printed
    assert "of disk space" in episweep(*RUN, cwd=tmp_path, succeeds=False)
    assert published(tmp_path) == earlier
    (small_disk / "ballast").unlink()
    episweep(*RUN, cwd=tmp_path)
    assert assert_sums(tmp_path / OUTCOMES) == (400, 400)


@pytest.mark.long
def test_many_jobs_on_a_cold_cache_equal_one_job_on_a_warm_one(tmp_path):
    vary = {"m": {"min": 0.1, "max": 2, "n": 6}, "A": [2, 6]}
    cold = os.environ | {"EPISWEEP_CACHE": str(tmp_path / "cache")}
    for name, shard_size, cores in (("cold", 2, 6), ("warm", 12, 1)):
        study = {"model": "gao_2018", "vary": vary, "shard_size": shard_size}
        write_yaml(tmp_path / f"{name}.yaml", study)
        printed = episweep("run", f"{name}.yaml", "--cores", cores, cwd=tmp_path, env=cold)
        assert ("compiling" in printed) == (name == "cold")
    assert_same_arrays(*tmp_path.glob("results/[cw]*/outcomes.nc"))
