"""A study that checks itself: on sound results, and on faults that are planted."""

from pathlib import Path

import netCDF4
import numpy as np
import pytest

import episweep
from episweep.dynamics.attractors import fate
from episweep.dynamics.evaluation import r0_outcomes
from episweep.dynamics.integration import outbreak
from episweep.dynamics.space import faces, structure, totals
from episweep.dynamics.system import expressions
from episweep.errors import InputError
from episweep.model.symbolic import symbol
from episweep.outcomes import Fate
from episweep.pipeline.prepare import plan_files
from episweep.recheck.table import write_recheck
from episweep.report.html.page import write_page
from episweep.report.text.summary import findings
from episweep.store.tables import read_csv
from studies import episweep as command
from studies import make_outcomes, write_yaml

IMMUNE_SHARE = str(Path(__file__).parents[1] / "data" / "long_run" / "immune_share.yaml")
SIRS = {
    "states": {"S": 0.99, "I": 0.01, "R": 0},
    "parameters": {"beta": 2, "w": 0.1},
    "flows": [{"S -> I": "beta*S*I"}, {"I -> R": "I"}, {"R -> S": "w*R"}],
    "infected": ["I"],
}
GRID = {"model": SIRS, "vary": {"beta": [0, 0.5, 2, 3, 4], "w": [0, 0.1, 0.2]}, "horizon": 30}
RANGES = {"beta": {"min": 0.5, "max": 4}, "w": {"min": 0.05, "max": 0.3}}
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def rechecked(study, folder, tamper=None):
    path = make_outcomes(study, folder)
    if tamper:
        with netCDF4.Dataset(path, "a") as file:
            tamper(file)
    write_recheck(plan_files([folder / "study.yaml"])[0], path, path, path.parent)
    return read_csv(path.parent / "recheck.csv", parameters=study.get("vary", ()))


def differing(table):
    return {name.partition("[")[0] for name in table[table.verdict == "differs"].outcome}


def test_every_regime_and_the_edges_are_among_the_points(tmp_path):
    table = rechecked(GRID | {"recheck": 6}, tmp_path)
    regimes = table[table.outcome == "regime"]
    assert len(regimes) == 6 and set(regimes.stored) == {"disease_free", "endemic", "burnout"}
    assert {(0, 0), (4, 0.2)} <= set(zip(regimes.beta, regimes.w, strict=True))
    assert not differing(table) and (regimes.scipy != "").all()
    assert "Recheck: 6 of 6 points agreed when computed again, alone and by SciPy." in findings(
        tmp_path / "study"
    )


@pytest.mark.parametrize(
    "study",
    [
        {"model": SIRS},
        {"model": SIRS, "design": {"method": "sobol", "n": 8}, "vary": RANGES},
        {"model": SIRS, "design": {"method": "lhs", "n": 20}, "vary": RANGES, "times": [0, 3, 9]},
        {"model": SIRS, "design": {"method": "morris", "n": 4}, "vary": RANGES},
        {"model": SIRS, "design": {"method": "efast", "n": 65}, "vary": RANGES},
        {"model": "seir_age", "vary": {"q": [0, 0.04]}, "outcomes": ["r0", "final_size"]},
        {"model": "seir_seasonal", "vary": {"b1": [0, 0.05]}, "outcomes": ["r0", "peak"]},
        {"model": "sir", "variants": {"NA": {}, "other": {"model": "seir"}}, "times": [1, 2]},
        {"model": "sir", "parameters": {"beta": "scipy"}, "vary": {"scipy": [0.5, 2]}},
        {
            "model": "hospital",
            "horizon": "end",
            "events": [{"when": "H > 0.3*capacity", "set": {"L": 1}}],
            "outcomes": ["deaths", "beds"],
        },
        {
            "model": SIRS | {"time_unit": "day"},
            "series": {"beta": {"times": ["2020-03-01", "2020-03-05"], "values": [3, 1.5]}},
            "events": [{"at": "2020-03-03", "set": {"I": "I/2"}}],
        },
    ],
    ids=[
        "one",
        "sobol",
        "lhs",
        "morris",
        "efast",
        "groups",
        "seasons",
        "variants",
        "namesake",
        "events",
        "dates",
    ],
)
def test_sound_results_agree_with_scipy(study, tmp_path):
    table = rechecked(study | {"recheck": 3}, tmp_path)
    opinion = table["scipy_" if "scipy_" in table else "scipy"]
    assert not differing(table) and (opinion != "").groupby(table.run).sum().min() >= 2
    assert any(line.startswith("Recheck: ") for line in findings(tmp_path / "study"))


def test_a_point_that_takes_the_structure_of_its_neighbour_is_caught(tmp_path, monkeypatch):
    for module in (faces, structure, totals):
        monkeypatch.setattr(module, "agreed", lambda pattern: pattern[..., 0])
    table = rechecked({"model": IMMUNE_SHARE, "vary": {"p": [0, 0.1, 0.2]}}, tmp_path)
    assert "status" in differing(table) or "fate" in differing(table)
    assert (table[table.verdict == "differs"].p > 0).all()


def scaled(function, factor):
    return lambda *arguments: factor * function(*arguments)


@pytest.mark.parametrize(
    ("module", "name", "fault", "caught"),
    [
        (r0_outcomes, "reproduction_number", lambda x: scaled(x, 1.0001), {"r0"}),
        (outbreak, "counted_infections", lambda x: scaled(x, 1.001), {"final_size"}),
        (fate, "fate_of", lambda x: lambda *a: np.maximum(x(*a), Fate.ENDEMIC), {"fate"}),
        (
            expressions.Expressions,
            "prepare",
            lambda x: lambda *a, **k: x(*a, **k).xreplace({symbol("R"): 1.01 * symbol("R")}),
            {"prevalence", "long_run", "equilibrium", "final_size"},
        ),
    ],
    ids=["r0", "final_size", "fate", "compiled_rates"],
)
def test_a_fault_that_is_the_same_alone_is_caught_by_scipy(
    module, name, fault, caught, tmp_path, monkeypatch
):
    monkeypatch.setattr(module, name, fault(getattr(module, name)))
    table = rechecked(GRID | {"events": [{"at": 0.5, "set": {"I": "I"}}]}, tmp_path)
    assert caught <= differing(table) and (table.stored == table.alone).all()


def test_a_disagreement_comes_first_with_its_parameters(tmp_path):
    def tamper(file):
        file["peak"][-1, -1] = 0.75

    assert differing(rechecked(GRID, tmp_path, tamper)) == {"peak"}
    opening, where, *rest = findings(tmp_path / "study")
    assert opening.startswith("The recheck disagrees at 1 point")
    assert where.startswith("At beta = 4, w = 0.2: peak is 0.75, but 0.4") and "by SciPy" in where
    assert "Recheck: 7 of 8 points agreed when computed again, alone and by SciPy." in rest
    write_page(tmp_path, ["study"], papers=False)
    page = (tmp_path / "index.html").read_text().partition("<body")[2]
    assert page.index("beta = 4, w = 0.2") < page.index("<table")


@pytest.mark.parametrize("count", [-1, 2.5, "many"])
def test_a_count_that_is_none_is_refused(count, tmp_path):
    with pytest.raises(InputError, match="recheck"):
        plan_files([write_yaml(tmp_path / "a.yaml", GRID | {"recheck": count})])


def test_the_command_rechecks_unless_told_not_to_and_so_does_a_rerun(tmp_path):
    study = GRID | {"outcomes": ["peak"], "vary": {"beta": [1, 2, 3]}}
    write_yaml(tmp_path / "on.yaml", study | {"recheck": 2})
    write_yaml(tmp_path / "off.yaml", study | {"recheck": 0})
    assert command("run", "on.yaml", "off.yaml", cwd=tmp_path).count("Recheck: 2 of 2") == 1
    command("run", "results/on/outcomes.nc", "--out", "again", cwd=tmp_path)
    first, again = (
        episweep.open_results(tmp_path / x / "on").recheck for x in ("results", "again")
    )
    assert first.equals(again) and episweep.open_results(tmp_path / "results/off").recheck is None
