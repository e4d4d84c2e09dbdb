"""Follows docs/tutorial.md: saves its files, runs its commands, and compares what they print."""

import re
import shlex
import shutil
import subprocess
import sys

import pytest

from episweep.resources import ROOT
from studies import episweep, write_yaml

PROGRAMS = {"python": sys.executable, "r": "Rscript"}
TEXT = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")


def blocks(language):
    return re.findall(rf"(?s)```{language}\n(.*?)```", TEXT)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tutorial")
    names = re.findall(r"Save this as `(.*?)`", TEXT)
    for name, content in zip(names, blocks("yaml"), strict=True):
        write_yaml(folder / name, content)
    for line in "".join(blocks("sh")).splitlines():
        program, *arguments = shlex.split(line)
        assert program == "episweep"
        episweep(*arguments, cwd=folder)
    return folder


@pytest.mark.parametrize(("language", "program"), PROGRAMS.items(), ids=PROGRAMS)
def test_the_examples_print_what_their_comments_say(folder, language, program):
    if not shutil.which(program):
        pytest.skip(f"{program} is not installed")
    [code] = blocks(language)
    done = subprocess.run([program, "-"], input=code, cwd=folder, capture_output=True, text=True)
    if "no package called" in done.stderr:
        pytest.skip("R's ncdf4 is not installed")
    printed = [line.strip() for line in done.stdout.splitlines()]
    assert printed == re.findall(r"  # (.*)", code), done.stderr
