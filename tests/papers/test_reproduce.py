import re
import shutil

import pandas as pd
import pytest
from PIL import Image

from episweep.papers.numbers import compare, number_verdict
from episweep.papers.reproduce import reproduce
from episweep.papers.spec import PAPERS, read_papers


@pytest.fixture(scope="module")
def table():
    return pd.DataFrame([row for paper in read_papers() for row in compare(paper)])


def row(table, quantity, where=""):
    (found,) = table[(table.quantity == quantity) & table["where"].str.contains(where)].itertuples()
    return found


def evidence(found):
    values = " ".join(item.rpartition(": ")[2] for item in found.evidence.split("; "))
    return [float(text) for text in re.findall(r"-?\d[\d.e+-]*", values)]


@pytest.mark.parametrize(
    ("printed", "computed", "verdict"),
    [
        ("48.1293", [48.12925264], "agrees"),
        ("0.4800", [0.4801], "differs"),
        ("1.99", [1.9985], "agrees if truncated"),
        ("1.99", [1.984], "differs"),
        ("-1.99", [-1.9985], "agrees if truncated"),
        ("450000", [449998.9], "agrees"),
        ("450000", [449990], "differs"),
        ("170", [172], "differs"),
        ("39.99", [5, 39.991], "agrees"),
        ("39.99", [], "differs"),
    ],
)
def test_a_number_is_judged_by_its_printed_digits(printed, computed, verdict):
    assert number_verdict(printed, computed) == verdict


def test_example_2_of_bai_and_ren(table):
    expected = {"R₁*": 26.7652, "R₀*": -16.4182, "I at P*": 35695.74, "S at P*": 309099.9}
    for quantity, value in expected.items():
        found = row(table, quantity, "τ = 20")
        assert (float(found.computed), found.verdict) == (pytest.approx(value, 1e-5), "differs")
    behaviour = row(table, "Long-run behaviour", "τ = 20")
    assert (behaviour.computed, behaviour.verdict) == ("oscillating", "differs")
    assert evidence(behaviour)[:2] == pytest.approx([4.242, 5.735], abs=1e-3)
    hopf = row(table, "Hopf point τ*")
    assert (hopf.computed, hopf.verdict) == ("none", "differs")
    assert evidence(hopf) == pytest.approx([2041.782114, 39.683643, 2019.029466, 2047.500448])
    c3 = row(table, "c₃ of (27)")
    assert evidence(c3) == pytest.approx([float(c3.computed)])


def test_what_agrees_and_what_differs(table):
    assert "unresolved" not in set(table.verdict)
    assert set(table.verdict[table["where"].str.contains("Example 1|Table")]) == {"agrees"}
    assert table.verdict[table.quantity == "R₀"].str.startswith("agrees").all()
    assert row(table, "The positive region").computed == "negative_state"
    assert evidence(row(table, "m, defined as d + ε", "Figure 1")) == pytest.approx([1.836], 1e-3)
    rest = [row(table, f"{state} at P*", "Section 6") for state in "SVEIR"]
    true = [0.91302, 0.20850, 0.34231, 0.24733, 0.03346]
    assert [float(found.computed) for found in rest] == pytest.approx(true, abs=1e-5)
    assert {found.verdict for found in rest} == {"differs"}


@pytest.mark.parametrize("papers", ["wang_xu*", pytest.param("*", marks=pytest.mark.long)])
def test_the_folder_holds_the_table_and_every_figure_on_the_page(tmp_path, papers):
    for path in PAPERS.glob(papers):
        shutil.copy(path, tmp_path)
    reproduce(tmp_path / "out", source=tmp_path)
    written = pd.read_csv(tmp_path / "out" / "numbers.csv", dtype=str)
    assert {"0.0330", "-0.3"} <= set(written["printed"])
    page = (tmp_path / "out" / "index.html").read_text(encoding="utf-8")
    links = re.findall(r'"(figures/[^"]+)"', page)
    assert len(links) == 2 * sum(len(paper.figures) for paper in read_papers(tmp_path))
    assert all((tmp_path / "out" / link).stat().st_size > 1000 for link in links)
    with Image.open(tmp_path / "out" / "figures" / "wang_xu_2015_figure_1.png") as picture:
        assert "(S, V, E, I, R) = (1, 1, 1, 1, 1)" in picture.info["Description"]
