"""Machine code on disk."""

import os
import subprocess
import sys

SCRIPT = """
import numpy as np
from episweep.engine.functions import Function
from episweep.model.symbolic import symbol
x = symbol("x")
print(Function([x**2], [x], [])(np.array([[3.0]]), np.empty((0, 1)))[0].item())
"""


def start(cache):
    environment = os.environ | {"EPISWEEP_CACHE": str(cache)}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen([sys.executable, "-c", SCRIPT], env=environment, text=True, **pipes)


def compiled(process):
    out, err = process.communicate()
    assert out == "9.0\n", err
    return "compiling" in err


def test_jobs_that_start_together_compile_once_and_damage_is_mended(tmp_path):
    assert sum(map(compiled, [start(tmp_path) for _ in range(3)])) == 1
    for path in tmp_path.glob("*.o"):
        path.write_bytes(path.read_bytes()[:-9])
    assert compiled(start(tmp_path))
    assert not compiled(start(tmp_path))


def test_a_cache_that_cannot_be_written(tmp_path):
    (tmp_path / "file").touch()
    assert compiled(start(tmp_path / "file" / "cache"))


def test_code_is_not_loaded_from_a_folder_that_others_can_write_to(tmp_path, monkeypatch, capsys):
    from episweep.engine import native

    folder, built = tmp_path / "cache", []
    monkeypatch.setenv("EPISWEEP_CACHE", str(folder))

    def load():
        native._may_use.cache_clear()
        monkeypatch.setattr(native, "_engines", {})
        text = "define void @entry() { ret void }"
        native.load(text, lambda: built.append(1) or native.machine_code(text))

    load()
    load()
    assert len(built) == 1 and folder.stat().st_mode & 0o077 == 0
    folder.chmod(0o777)
    load()
    assert len(built) == 2 and "other users can write" in capsys.readouterr().err
