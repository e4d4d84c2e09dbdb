"""Each job stays within the memory that it asks of a cluster, and names the files that it reads."""

import os
import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import pytest
import xarray as xr

from contacts import age_model
from episweep.pipeline.folders import Folders
from episweep.pipeline.outline import Run
from episweep.pipeline.stages import STAGES
from studies import COMMAND, episweep, write_yaml

#: Snakemake's own two processes share a cluster job's memory.
BESIDE_MB = 250


def peak_mb(process):
    """The kernel's own high-water mark, which no sampling can miss while the process lives."""
    return int(Path(f"/proc/{process.pid}/status").read_text().split("VmHWM:")[1].split()[0]) / 1000


def assert_within_requests(folder):
    peaks = {}
    # Each job is to run by itself, as on a cluster.
    command, alone = [*COMMAND, "run", "study.yaml", "--cores", "1"], {"EPISWEEP_SERVER": ""}
    with psutil.Popen(command, cwd=folder, env=os.environ | alone) as run:
        while run.poll() is None:
            with suppress(psutil.Error, OSError, IndexError):
                for job in run.children(recursive=True):
                    if "episweep.jobs" in (words := job.cmdline()):
                        stage = words[words.index("episweep.jobs") + 2]
                        peaks[stage] = max(peaks.get(stage, 0), peak_mb(job))
            time.sleep(0.02)
    assert run.returncode == 0
    assert {"simulate", "gather", "analyse", "tabulate", "plot"} <= set(peaks)
    studies = Run.read(Folders(folder / "results").run).studies.values()
    asked = {stage: STAGES[stage].memory_mb(studies) for stage in peaks}
    assert all(peaks[stage] + BESIDE_MB < asked[stage] for stage in peaks), (peaks, asked)


def table_study(folder, rows, width):
    names = [f"p{k}" for k in range(width)]
    draws = np.random.default_rng(0).uniform(0.5, 1, (rows, width))
    np.savetxt(folder / "draws.csv", draws, "%.6f", ",", header=",".join(names), comments="")
    study = {"model": "sir", "parameters": dict.fromkeys(names, 1) | {"beta": "+".join(names)}}
    study |= {"design": {"method": "table", "file": "draws.csv"}, "outcomes": ["r0", "final_size"]}
    write_yaml(folder / "study.yaml", study)
    return draws


@pytest.mark.long
@pytest.mark.skipif(sys.platform != "linux", reason="the peak is read from /proc")
def test_a_million_rows(tmp_path):
    draws = table_study(tmp_path, 10**6, 10)
    assert_within_requests(tmp_path)
    with xr.open_dataset(tmp_path / "results/study/outcomes.nc") as stored:
        np.testing.assert_allclose(stored.r0, draws.sum(axis=1), atol=1e-5)


@pytest.mark.long
@pytest.mark.skipif(sys.platform != "linux", reason="the peak is read from /proc")
def test_a_model_with_many_groups(tmp_path):
    model, contacts = age_model(40)
    write_yaml(tmp_path / "ages.yaml", model)
    study = {"model": "ages.yaml", "horizon": 300, "outcomes": ["r0", "final_size", "peak"]}
    study |= {"design": {"method": "lhs", "n": 64}, "vary": {"gamma": {"min": 0.1, "max": 0.3}}}
    write_yaml(tmp_path / "study.yaml", study)
    assert_within_requests(tmp_path)
    with xr.open_dataset(tmp_path / "results/study/outcomes.nc") as stored:
        radius = np.abs(np.linalg.eigvals(contacts)).max() / 40
        np.testing.assert_allclose(stored.r0, radius / stored.gamma, rtol=1e-8)


@pytest.mark.long
def test_the_plan_files_are_inputs_of_the_jobs_that_read_them(tmp_path):
    table_study(tmp_path, 40, 2)
    episweep("run", "study.yaml", cwd=tmp_path)
    [log] = tmp_path.glob("results/.snakemake/log/*")
    jobs = [job for job in log.read_text().split("rule ")[1:] if "input:" in job]
    inputs = {job.partition(":")[0]: job.partition("input:")[2].splitlines()[0] for job in jobs}
    for rule in ("plan", "simulate", "gather", "analyse", "claims", "tabulate", "plot"):
        assert all(name in inputs[rule] for name in (".run.json", "/plan-", "/table-")), inputs
    assert ".run.json" in inputs["page"]
