"""Jobs that are forked from the server, and the tasks that share a job's cores."""

import os
import signal
import subprocess
import time
from functools import partial

import pytest
import xarray as xr

from episweep.cores import CAN_FORK, THREADS, results_of
from episweep.errors import InputError
from studies import COMMAND, write_yaml

pytestmark = pytest.mark.skipif(not CAN_FORK, reason="only Linux forks")


def slowly(seconds):
    time.sleep(seconds)
    return seconds, os.getpid()


def test_tasks_run_in_other_processes_and_keep_their_order(monkeypatch):
    monkeypatch.setenv(THREADS, "2")
    found = results_of((partial(slowly, x) for x in (0, 0.2, 0.01, 0.02)), first_here=True)
    assert [seconds for seconds, _ in found] == [0, 0.2, 0.01, 0.02]
    assert [pid == os.getpid() for _, pid in found] == [True, False, False, False]


def test_tasks_do_not_move_each_other_in_an_open_file(monkeypatch, tmp_path):
    monkeypatch.setenv(THREADS, "2")
    (tmp_path / "font").write_bytes(b"abcdef")
    with (tmp_path / "font").open("rb", buffering=0) as file:
        file.read(1)
        assert [*results_of([partial(file.read, 2)] * 2), file.read(2)] == [b"bc"] * 3


def test_a_task_that_fails_or_is_killed_fails_the_job(monkeypatch):
    def refuse():
        raise InputError("no such outcome")

    monkeypatch.setenv(THREADS, "2")
    with pytest.raises(InputError, match="no such outcome"):
        results_of([refuse])
    with pytest.raises(ChildProcessError, match="killed"):
        results_of([partial(signal.raise_signal, signal.SIGKILL)])


def test_results_are_the_same_without_the_server_and_on_one_core(tmp_path):
    vary = {"beta": {"min": 0.5, "max": 4}, "gamma": {"min": 0.5, "max": 2}}
    study = {"model": "sir", "design": {"method": "sobol", "n": 64}, "vary": vary}
    write_yaml(tmp_path / "study.yaml", study | {"outcomes": ["r0", "final_size", "peak"]})
    (tmp_path / "tmp").mkdir()
    for cores, more in (("2", {"TMPDIR": str(tmp_path / "tmp")}), ("1", {"EPISWEEP_SERVER": ""})):
        command = [*COMMAND, "run", "study.yaml", "--cores", cores, "--out", cores]
        subprocess.run(command, cwd=tmp_path, env=os.environ | more, check=True)
    forked, alone = (tmp_path / cores / "study" for cores in "21")
    assert xr.load_dataset(forked / "outcomes.nc").equals(xr.load_dataset(alone / "outcomes.nc"))
    for path in [alone / "sensitivity.csv", *alone.glob("figures/*.png")]:
        assert (forked / path.relative_to(alone)).read_bytes() == path.read_bytes()
    assert not list((tmp_path / "tmp").glob("episweep-*"))
