"""episweep as a user installs it: into an empty environment, away from the checkout."""

import os
import shutil
import subprocess
import sys

import pytest
import xarray as xr

from episweep.resources import ROOT

pytestmark = pytest.mark.long


def run(*command, cwd=None):
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def environment(tmp_path_factory):
    """Holds the committed state of the checkout, installed from its git URL."""
    folder = tmp_path_factory.mktemp("install") / "an environment"
    run(sys.executable, "-m", "venv", folder)
    run(folder / "bin" / "pip", "install", "-c", ROOT / "requirements.txt", f"git+{ROOT.as_uri()}")
    return folder


def first_study(environment, folder, *wrapper):
    folder.mkdir()
    command = environment / "bin" / "episweep"
    run(command, "init", cwd=folder)
    assert "Report:" in run(*wrapper, command, "run", "study.yaml", cwd=folder)
    with xr.open_dataset(folder / "results" / "study" / "outcomes.nc") as stored:
        mu, omega, p = 1 / 25550, 1 / 365, 0.5
        r0 = stored.beta * (1 - p * mu / (mu + omega)) / (stored.gamma + mu)
        xr.testing.assert_allclose(stored.r0, r0, rtol=1e-8)


def test_an_install_from_a_git_url_runs_a_study(environment, tmp_path):
    first_study(environment, tmp_path / "my studies")
    dry_run = ["run", "study.yaml", "--profile", "slurm", "-n"]
    run(environment / "bin" / "episweep", *dry_run, cwd=tmp_path / "my studies")


def test_a_read_only_install_from_a_wheel_runs_a_study(environment, tmp_path):
    pip = environment / "bin" / "pip"
    run(pip, "wheel", "--no-deps", "--wheel-dir", tmp_path, ROOT)
    run(pip, "install", "--no-deps", "--no-compile", "--force-reinstall", *tmp_path.glob("*.whl"))
    if os.geteuid():
        run("chmod", "-R", "a-w", environment)
        try:
            first_study(environment, tmp_path / "my studies")
        finally:
            run("chmod", "-R", "u+w", environment)
    elif not shutil.which("unshare") or subprocess.run(["unshare", "-m", "true"]).returncode:
        pytest.skip("root ignores permissions, and cannot mount here")
    else:
        script = 'mount --bind -o ro "$0" "$0" && exec "$@"'
        read_only = ["unshare", "-m", "sh", "-c", script, environment]
        first_study(environment, tmp_path / "my studies", *read_only)
