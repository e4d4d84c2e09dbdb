import os
import re
import subprocess

import pytest

from episweep.pipeline.stages import STAGES
from episweep.resources import ROOT
from studies import arithmetic_study, assert_same_arrays, episweep, prepared, write_yaml

SCRIPT = ROOT / "scripts" / "one_node_slurm.sh"


def test_the_script_refuses_where_slurm_is_configured(tmp_path):
    environment = os.environ | {"SLURM_CONF": str(tmp_path / "slurm.conf")}
    done = subprocess.run([SCRIPT, "start"], env=environment, capture_output=True, text=True)
    assert done.returncode == 1 and "Refusing" in done.stderr


def test_larger_studies_ask_for_more(tmp_path):
    def outline(n):
        vary = {name: {"min": 0, "max": 1, "n": n} for name in "ab"}
        return [prepared(arithmetic_study(tmp_path, vary=vary, shard_size=n * n), tmp_path)[0]]

    small, large = outline(10), outline(2000)
    assert STAGES["simulate"].minutes(large) > STAGES["simulate"].minutes(small)
    assert STAGES["analyse"].memory_mb(large) > STAGES["analyse"].memory_mb(small)


@pytest.fixture
def slurm():
    if not os.environ.get("EPISWEEP_TEST_SLURM"):
        pytest.skip("installs and starts SLURM: set EPISWEEP_TEST_SLURM=1 on a throwaway machine")
    subprocess.run([SCRIPT, "start"], check=True)
    yield
    subprocess.run([SCRIPT, "stop"], check=True)


@pytest.mark.long
def test_slurm_gives_the_same_numbers_and_more_resources_on_a_retry(tmp_path, slurm):
    folder = tmp_path / "shared folder"
    vary = {"m": {"min": 0.1, "max": 2, "n": 8}, "A": [2, 6]}
    write_yaml(folder / "map.yaml", {"model": "gao_2018", "vary": vary, "shard_size": 8})
    episweep("run", "map.yaml", "--out", "local", cwd=folder)
    # The first job that imports this ends as if it had run out of memory.
    (tmp_path / "sitecustomize.py").write_text(
        "import os, sys\n"
        f"mark = {str(tmp_path / 'failed once')!r}\n"
        "if 'episweep.jobs' in sys.orig_argv and 'gather' in sys.orig_argv:\n"
        "    if not os.path.exists(mark):\n"
        "        os.mkdir(mark)\n"
        "        os._exit(137)\n"
    )
    path = os.pathsep.join(filter(None, [str(tmp_path), os.environ.get("PYTHONPATH")]))
    options = ["--profile", "slurm", "--slurm-status-command", "squeue"]
    options += ["--slurm-init-seconds-before-status-checks", "2"]
    episweep("run", "map.yaml", *options, cwd=folder, env=os.environ | {"PYTHONPATH": path})
    assert_same_arrays(*(folder / out / "map" / "outcomes.nc" for out in ("local", "results")))
    jobs = subprocess.check_output(["scontrol", "--oneliner", "show", "jobs"], text=True)
    asked = re.findall(r"TimeLimit=00:(\d+).*MinMemoryNode=(\d+)M.*rule_gather", jobs)
    assert sorted(asked) == [("11", "1000"), ("22", "2000")]
    assert jobs.count("rule_simulate") >= 2
