"""A `Results` shows its own run, whatever is run into its folder later."""

import gc
import os
import pickle
import shutil

import numpy as np
import pytest

import episweep
from episweep.library import held_run, results
from episweep.pipeline.folders import Folders
from episweep.pipeline.prepare import plan_files, prepare
from episweep.store.atomic import write_text
from models import problems
from studies import ARITHMETIC, arithmetic_study, make_outcomes, write_yaml


def sums(b, **keys):
    """A study of a + 10 b."""
    return {
        "model": ARITHMETIC,
        "parameters": {"b": b},
        "vary": {"a": [1, 2, 3]},
        "outcomes": ["total"],
        **keys,
    }


def replaced(folder):
    """The results of b = 1, in a folder that then gets those of b = 2."""
    first = episweep.open_results(make_outcomes(sums(1), folder))
    make_outcomes(sums(2), folder)
    return first


@pytest.fixture
def no_links(monkeypatch):
    def refuse(*_):
        raise OSError("Invalid cross-device link")

    monkeypatch.setattr(os, "link", refuse)


def test_two_dicts_in_one_folder_keep_their_own_results(tmp_path, capsys):
    claim = {"source": "small", "then": "total < 15"}
    sampled = {"design": {"method": "lhs", "n": 32}, "vary": {"a": {"min": 0, "max": 1}}}
    first = episweep.run(sums(1, claims=[claim], **sampled), tmp_path)
    assert first.folder == tmp_path / "study"
    figures, said = first.figures, repr(first).partition("\n")[2]
    second = episweep.run(sums(2, claims=[claim]), tmp_path)
    assert f"are now kept in {tmp_path / 'study-1'}" in capsys.readouterr().out

    assert (first.folder, second.folder) == (tmp_path / "study-1", tmp_path / "study")
    np.testing.assert_allclose(first.outcomes.total, first.outcomes.a + 10)
    assert second.outcomes.total.values.tolist() == [21, 22, 23]
    assert (first.claims.confirmed.item(), second.claims.confirmed.item()) == (32, 0)
    assert first.sensitivity is not None and second.sensitivity is None
    assert first.figures == figures != second.figures and first.figure(figures[0]).axes
    assert repr(first).partition("\n")[2] == said and "32 runs" in first._repr_html_()

    written = (second.folder / "outcomes.nc").stat().st_mtime_ns
    again = episweep.run(sums(2, claims=[claim]), tmp_path)
    assert again.folder == second.folder == tmp_path / "study"
    assert (again.folder / "outcomes.nc").stat().st_mtime_ns == written
    assert "Warning" not in capsys.readouterr().out and not (tmp_path / "study-2").exists()


def test_an_edited_file_replaces_its_results_but_not_those_that_are_held(tmp_path):
    first = episweep.run(write_yaml(tmp_path / "sums.yaml", sums(1)), tmp_path / "out")
    second = episweep.run(write_yaml(tmp_path / "sums.yaml", sums(2)), tmp_path / "out")
    assert second.folder == tmp_path / "out/sums" and not (tmp_path / "out/sums-1").exists()
    assert first.outcomes.total.values.tolist() == [11, 12, 13] and "11 to 13" in repr(first)
    assert episweep.open_results(first.folder).outcomes.total.values.tolist() == [11, 12, 13]


@pytest.mark.parametrize(("b", "is_moved"), [(1, False), (2, True)])
def test_a_file_moves_the_results_of_a_dict_aside_if_they_differ(tmp_path, b, is_moved):
    make_outcomes(sums(1), tmp_path)
    folders = Folders(tmp_path)
    write_text(folders.source("study"), "")
    plans = plan_files([write_yaml(tmp_path / "study.yaml", sums(b))])
    prepare(plans, folders, slots=1, papers=False, dry=False)
    assert (tmp_path / "study-1/outcomes.nc").exists() == is_moved


def test_results_that_are_run_again_from_their_own_record_stay(tmp_path):
    path = make_outcomes(arithmetic_study(tmp_path).read_text(), tmp_path)
    folders = Folders(tmp_path)
    prepare(plan_files([path]), folders, slots=1, papers=False, dry=False)
    assert path.exists() and folders.source("study").read_text() == "study.yaml"


def test_results_are_copied_where_they_cannot_be_linked(tmp_path, no_links):
    assert replaced(tmp_path).outcomes.total.values.tolist() == [11, 12, 13]


def test_results_too_large_to_copy_fail_once_they_are_replaced(tmp_path, no_links, monkeypatch):
    monkeypatch.setattr(held_run, "MOST_COPIED_BYTES", 0)
    first = replaced(tmp_path)
    for name in ("outcomes", "sensitivity", "claims", "figures", "folder"):
        assert "have been replaced" in problems(getattr, first, name)[0].cause
    second = episweep.open_results(tmp_path / "study")
    shutil.move(tmp_path / "study", tmp_path / "study-1")
    assert second.outcomes.total.values.tolist() == [21, 22, 23]


def test_a_large_dataset_outlives_its_results(tmp_path, monkeypatch):
    monkeypatch.setattr(results, "_LOADED_BYTES", 0)
    outcomes = replaced(tmp_path).outcomes
    gc.collect()
    outcomes.close()
    assert outcomes.total.values.tolist() == [11, 12, 13]


def test_the_copy_goes_with_its_results(tmp_path):
    first = replaced(tmp_path)
    copy, pickled = first.folder, pickle.dumps(first)
    del first
    gc.collect()
    assert not copy.exists()
    assert "have been replaced" in problems(getattr, pickle.loads(pickled), "outcomes")[0].cause
