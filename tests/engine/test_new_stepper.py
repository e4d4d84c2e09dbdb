"""The stepper that the docs print works, when it is added to a copy of the package as they say."""

import json
import os
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest

from episweep.engine.ends import End
from episweep.resources import PACKAGE, ROOT

pytestmark = pytest.mark.long

PAGE = ROOT / "docs" / "architecture.md"
TIMES = np.linspace(0, 12, 2001)
BETAS = np.linspace(0.5, 2, 11)

# I is logistic in the time t + sin t.
MODEL = """
name: logistic
states: {S: 0.999, I: 0.001}
parameters: {beta: 1}
flows:
  - S -> I: beta*(1 + cos(t))*S*I
infected: [I]
"""

SCRIPT = f"""
import json
import numpy as np
import sympy
import episweep
from episweep.engine.odes.ode import Ode
from episweep.engine.scales import Scale
from episweep.model.symbolic import TIME, symbol

u, k = symbol("u"), symbol("k")

def solved(rate, ks, t_end, rtol, h=0):
    work = Ode([rate], [u], [k], [Scale.MIXED]).runs(np.ones((1, len(ks))), np.array([ks], float))
    work.t_end, work.rtol, work.h, work.steps_left = t_end, rtol, h, 1e5
    work.execute()
    found = dict(t=work.t, u=work.y[0], end=work.end, steps=1e5 - work.steps_left)
    return dict((name, x.tolist()) for name, x in found.items())

# Solved by u = 1/(1 + t), whatever k is.
relaxing = -u**2 - k * (u - 1 / (1 + TIME))
model = episweep.load_model("model.yaml")
curves = episweep.simulate(model, dict(beta={BETAS.tolist()}), {TIMES.tolist()}, rtol=1e-7)
print(json.dumps(dict(
    one_step=solved(relaxing, [1, 1], [0.02, 0.01], rtol=1, h=[0.02, 0.01]),
    stiff=solved(relaxing, [1e3, 1e6, 1e9], 10, rtol=1e-6),
    undefined=solved(sympy.sqrt(k - TIME), [1, 4], 2, rtol=1e-7),
    infected=curves.I.values.tolist(),
)))
"""


@pytest.fixture(scope="module")
def found(tmp_path_factory):
    section = PAGE.read_text(encoding="utf-8").partition("# A stepper\n")[2]
    stepper, choice = re.findall(r"(?s)```python\n(.*?)```", section)[:2]
    folder = tmp_path_factory.mktemp("stepper")
    copy = shutil.copytree(PACKAGE, folder / "episweep", ignore=shutil.ignore_patterns("*.pyc"))
    steppers = copy / "engine" / "compiled" / "steppers"
    (steppers / "bs3.py").write_text(stepper)
    chosen = (steppers / "chosen.py").read_text()
    for old, new in zip(("dop853", "taylor"), choice.splitlines(), strict=True):
        chosen, n_changed = re.subn(f".*{old}.*", new, chosen)
        assert n_changed == 1
    (steppers / "chosen.py").write_text(chosen)
    # Nothing else may need the methods that it replaces.
    (steppers / "taylor.py").unlink()
    (steppers / "dop853.py").unlink()

    (folder / "model.yaml").write_text(MODEL)
    (folder / "script.py").write_text(SCRIPT)
    environment = os.environ | {"PYTHONPATH": str(folder), "EPISWEEP_CACHE": str(folder / "cache")}
    command = [sys.executable, "script.py"]
    done = subprocess.run(command, cwd=folder, env=environment, text=True, capture_output=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def error(runs):
    return np.abs(runs["u"] - 1 / (1 + np.array(runs["t"])))


def test_it_is_of_order_three(found):
    runs = found["one_step"]
    assert runs["steps"] == [1, 1]
    whole, half = error(runs)
    assert np.log2(whole / half) == pytest.approx(3 + 1, abs=0.1)


def test_simulate_saves_true_values_between_its_steps(found):
    odds = np.exp(BETAS[:, None] * (TIMES + np.sin(TIMES))) / 999
    np.testing.assert_allclose(found["infected"], odds / (1 + odds), rtol=1e-5)


def test_it_hands_stiff_runs_over(found):
    runs = found["stiff"]
    assert runs["end"] == [End.DONE] * 3 and error(runs).max() < 1e-6
    # Alone it would need about 4 k steps.
    assert max(runs["steps"]) < 1000


def test_an_undefined_rate_ends_its_own_run_alone(found):
    runs = found["undefined"]
    assert runs["end"][0] in (End.FAILED, End.OUT_OF_STEPS) and runs["end"][1] == End.DONE
    assert runs["t"] == pytest.approx([1, 2])
    assert runs["u"] == pytest.approx([1 + 2 / 3, 1 + 2 / 3 * (8 - 2**1.5)], rel=1e-5)
