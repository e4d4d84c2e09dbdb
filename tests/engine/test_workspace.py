"""Workspaces refuse what would make a kernel read the wrong memory, and no kernel goes stale."""

import numpy as np
import pytest

from episweep.engine import kernels
from episweep.engine.records import Evaluation, LinearSystems
from imports import MODULES, imported_by


def test_a_count_that_gives_fields_their_size_is_fixed():
    work = LinearSystems(3, order=2, n_sides=1)
    assert work.matrix.shape == (4, 3)
    with pytest.raises(AttributeError, match="fixed"):
        work.order = 3


def test_a_field_that_is_not_optional_must_be_given():
    work = Evaluation(1, n=1, n_parameters=0, n_outputs=1, outputs=np.zeros((1, 1)))
    with pytest.raises(KeyError, match="function"):
        work.words()


def test_scratch_is_for_kernels_alone():
    work = LinearSystems(3, order=2, n_sides=1)
    with pytest.raises(AttributeError, match="inside a kernel"):
        work.lu = 0


def test_the_digest_covers_all_of_the_engine_that_kernels_import():
    folders = ("episweep.engine.compiled", "episweep.engine.translation")
    compiled = {name for name in MODULES if name.startswith(folders)}
    imported = set().union(*map(imported_by, compiled)) & MODULES.keys()
    others = {name for name in imported - compiled if name.startswith("episweep.engine.")}
    assert others == {f"episweep.engine.{name}" for name in kernels._OTHER_SOURCES}
