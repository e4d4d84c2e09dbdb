"""Follows each tutorial: saves its files, runs its commands, and compares what they print."""

import re
import shlex
import shutil
import subprocess
import sys
from functools import cache

import pytest
from ruamel.yaml import YAML

from episweep.resources import ROOT
from studies import episweep, write_yaml

PROGRAMS = {"python": sys.executable, "r": "Rscript"}


def text_of(page):
    return (ROOT / "docs" / f"{page}.md").read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"(?s)```{language}\n(.*?)```", text_of(page))


@cache
def followed(page, base):
    """The tutorial's folder, and what its commands said."""
    folder, said = base / page, ""
    names = re.findall(r"Save this as `(.*?)`", text_of(page))
    for name, content in zip(names, blocks(page, "yaml"), strict=True):
        write_yaml(folder / name, content)
    for line in "".join(blocks(page, "sh")).splitlines():
        program, *arguments = shlex.split(line)
        assert program == "episweep"
        said += episweep(*arguments, cwd=folder)
    return folder, said


@pytest.mark.parametrize(
    ("page", "language"),
    [("tutorial", "python"), ("tutorial", "r"), ("tutorial-scenarios", "python")],
)
def test_the_examples_print_what_their_comments_say(tmp_path_factory, page, language):
    if not shutil.which(program := PROGRAMS[language]):
        pytest.skip(f"{program} is not installed")
    [code], (folder, _) = blocks(page, language), followed(page, tmp_path_factory.getbasetemp())
    done = subprocess.run([program, "-"], input=code, cwd=folder, capture_output=True, text=True)
    if "no package called" in done.stderr:
        pytest.skip("R's ncdf4 is not installed")
    printed = [line.strip() for line in done.stdout.splitlines()]
    assert printed == re.findall(r"  # (.*)", code), done.stderr


def test_the_second_tutorial_tells_what_its_runs_say(tmp_path_factory):
    _, said = followed("tutorial-scenarios", tmp_path_factory.getbasetemp())
    assert "deaths 5,967 people" in said and "days_full 38.03 days" in said
    assert "deaths lower by 2,415" in said and "Warning" not in said


def test_the_second_tutorial_is_the_default_study():
    model, _, study = map(YAML().load, blocks("tutorial-scenarios", "yaml"))
    for taught, file in ((model, "models/hospital"), (study, "studies/deaths_averted")):
        shipped = YAML().load(ROOT / "config" / f"{file}.yaml")
        assert all(shipped[key] == value for key, value in taught.items() if key != "model")
