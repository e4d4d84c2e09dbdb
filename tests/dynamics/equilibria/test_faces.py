"""The search over faces, and its check by the index sum."""

from pathlib import Path

import numpy as np
import pytest

import episweep
from episweep.dynamics.equilibria.slots import Equilibria
from labels import example, labels, point, written

PATCHES = Path(__file__).parents[2] / "data" / "long_run" / "two_bistable_patches.yaml"


def test_three_weakly_coupled_bistable_patches(tmp_path):
    text = PATCHES.read_text().replace("[a, b]", "[a, b, c]").replace("0.001]", "0.001, 0.3]")
    text = text.replace("[[0, 1], [1, 0]]", "[[0, 1, 1], [1, 0, 1], [1, 1, 0]]")
    found = point(written(text, tmp_path), {"e": 1e-5}, outcomes=["n_endemic", "n_stable_endemic"])
    assert (found["n_endemic"], found["n_stable_endemic"]) == (3**3 - 1, 2**3 - 1)


def test_more_strains_than_have_all_their_faces_searched(tmp_path):
    names = [f"I{k}" for k in range(8)]
    text = f"states: {{S: 1, {', '.join(f'{x}: 0.01' for x in names)}}}\nflows:\n - -> S: 1 - S\n"
    text += "".join(
        f" - S -> {x}: {0.7 + k / 4}*S*{x}\n - {x} ->: {x}\n" for k, x in enumerate(names)
    )
    found = point(written(f"{text}infected: [{', '.join(names)}]", tmp_path))
    assert (found["n_endemic"], found["n_stable_endemic"], found["survivors"]) == (6, 1, "I7")


def test_imported_cases_last_with_and_without_the_vectors(tmp_path):
    text = """
states: {S: 1, I: 0, Sv: 0.5, Iv: 0}
parameters: {eggs: 2}
flows:
  - S -> I: S*(Iv/(S + I) + 0.01)
  - I -> S: I
  - -> Sv: eggs*(Sv + Iv)
  - Sv -> Iv: Sv*I
  - Sv ->: Sv*(1 + Sv + Iv)
  - Iv ->: Iv*(1 + Sv + Iv)
infected: [I, Iv]
population: S + I
"""
    found = episweep.evaluate(written(text, tmp_path), {"eggs": [0.5, 2]})
    assert list(found.n_endemic) == [1, 2] and set(labels(found.regime)) == {"endemic"}
    assert found.prevalence[0] == pytest.approx(0.01 / 1.01)


def test_an_equilibrium_that_is_lost_makes_the_point_unresolved(monkeypatch):
    add = Equilibria.add

    def add_all_but_the_saddle(found, system, numbers, y, *more):
        return add(found, system, numbers, np.where(np.isclose(y[1], 0.3), np.nan, y), *more)

    model, values = example("three_equilibria"), {"b": 0.3}
    assert point(model, values)["n_endemic"] == 3
    monkeypatch.setattr(Equilibria, "add", add_all_but_the_saddle)
    for name in ("n_endemic", "regime"):
        assert point(model, values, outcomes=[name])["status"] == "equilibria_unresolved"


def test_the_search_ends_when_equilibria_are_too_many_to_count(tmp_path):
    text = f"""
groups: 12
states: {{S: 0.99, I: 0.01}}
parameters: {{c: 0.01, M: {(np.eye(12, k=1) + np.eye(12, k=-1)).tolist()}}}
flows:
  - S -> I: 2*S*(I + c*(M @ I))
  - -> S: 1 - S
  - I ->: I
infected: [I]
"""
    found = point(written(text, tmp_path), {"c": 0})
    assert (found["status"], found["fate"]) == ("equilibria_unresolved", "endemic")
    assert found["prevalence"] == pytest.approx(12 * (1 - 1 / 2))
