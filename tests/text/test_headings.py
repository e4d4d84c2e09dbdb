"""Posterior tables as samplers and spreadsheets write them, through a study."""

import openpyxl
import pytest

from designs import columns
from episweep.cli import main
from episweep.report.text.summary import findings
from episweep.study.planner import plan_study
from models import problems, written
from studies import make_outcomes

MODEL = """
time_unit: day
groups: GROUPS
states: {S: N - 1, I: 1}
parameters: {beta: [9, 9, 9], gamma: 9, N: 9, k1: 9, k2: 9}
flows: [{S -> I: beta*S*sum(I)/N}, {I -> S: k1*k2*gamma*I}]
infected: [I]
"""
STUDY = "model: model.yaml\noutcomes: [r0]\ndesign: {method: table, file: draws.csv}\n"


@pytest.fixture
def read(tmp_path):
    def planned(table, groups="3", study=STUDY):
        written(tmp_path, MODEL.replace("GROUPS", groups))
        written(tmp_path, table, "draws.csv")
        plan, warnings = plan_study(written(tmp_path, study, "study.yaml"))
        return columns(plan.design), " ".join(warning.cause for warning in warnings)

    return planned


@pytest.mark.parametrize("groups", ["3", "[0-4, 5-64, 65+]"])
@pytest.mark.parametrize("start", [0, 1])
@pytest.mark.parametrize(
    "form",
    [
        "beta[{0}]",
        "beta.{0}",
        "beta.{0}.",
        "beta__{0}",
        "beta_{0}",
        "beta{0}",
        "beta({0})",
        "β[{0}]",
        "beta[{0}] (1/day)",
        "\"('posterior', 'beta[{0}]', {0})\"",
    ],
)
def test_indexed_names_in_any_form_and_order(read, form, start, groups):
    header = ",".join(form.format(k + start) for k in (2, 0, 1))
    found, said = read(f"{header}\n0.3,0.1,0.2\n", groups)
    assert list(found.values()) == [[0.1], [0.2], [0.3]] and not said


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        ("beta[65+],beta[0 to 4],beta[5-64]", ["beta_65plus", "beta_0_4", "beta_5_64"]),
        ("beta.65..,beta.0.4.,beta.5.64.", ["beta_65plus", "beta_0_4", "beta_5_64"]),
        ("beta[5-64],γ,N (people)", ["beta_5_64", "gamma", "N"]),
        ("k[0],k[1],$\\gamma$", ["k1", "k2", "gamma"]),
        ("k[2],k.1,gamma..1.day.", ["k2", "k1", "gamma"]),
        ('k₁,"gamma, per day",lp__', ["k1", "gamma"]),
    ],
)
def test_labels_units_and_greek_letters(read, header, expected):
    found, said = read(f"{header}\n1.5,2.5,3.5\n", "[0-4, 5-64, 65+]")
    assert found == {name: [k + 1.5] for k, name in enumerate(expected)} and not said


@pytest.mark.parametrize(
    "table",
    [
        "# save_warmup = 1\nlp__,gamma\n0,9\n0,9\n# Adaptation terminated\n0,1\n0,2\n",
        "gamma\n9\n# Adaptation terminated\n1\ngamma\n9\n# Adaptation terminated\n2\n",
        "gamma\n9\n# Adaptation terminated\n1\n#  Elapsed Time: 1\n9\n# Adaptation terminated\n2\n",
        "# num_warmup = 3\n# save_warmup = true\n# thin = 2\ngamma\n9\n9\n1\n2\n",
        "# num_warmup = 1\n# save_warmup = 0 (Default)\ngamma\n# Adaptation terminated\n1\n2\n",
        "gamma,tune\n9,True\n1,False\n2,False\n",
        "warmup__,gamma\n1,9\n0,1\n1,9\n0,2\n",
        "phase,gamma\nburn-in,9\nsampling,1\nsampling,2\n",
        "sampling_phase,gamma\nwarmup,9\n,9\nposterior,1\n,2\n",
        "draw,gamma\n-1,9\n0,1\n1,2\n",
    ],
)
def test_warm_up_is_no_posterior(read, table):
    assert read(table) == ({"gamma": [1, 2]}, "")


@pytest.mark.parametrize(
    ("table", "used", "said"),
    [
        ("k1,gama\n1,2\n", ["k1"], "'gama' is ignored, and 'gamma' keeps its default"),
        ("k1,log_gamma\n1,2\n", ["k1"], "'log_gamma' is ignored"),
        ("k1,gamma[1],gamma[2]\n1,2,3\n", ["k1"], "'gamma[1]' is ignored"),
        ("n,gamma\n1,2\n2,2\n3,2\n", ["gamma"], "only counts the rows"),
        ("beta[2]\n1\n", ["beta_2"], "counting from 1"),
        ("gamma (1/week)\n1\n", ["gamma"], "not converted"),
        ("k1 (%)\n50\n", ["k1"], "not converted"),
        ("k1 [wk⁻¹]\n50\n", ["k1"], "not converted"),
        ("k1 (x1000)\n50\n", ["k1"], "not converted"),
        ("k1,beta[old]\n1,2\n", ["k1"], "'beta[old]' names no group"),
        ("k1,.log_weight\n1,2\n", ["k1"], "all rows count alike"),
        ("gamma,gamma.1\n1,2\n", ["gamma"], "ignored beside 'gamma'"),
        (",gamma\n0,1\nMean,1\nSD,0\n", ["gamma"], "look like a summary"),
        ("# method = variational\nlp__,gamma\n0,1\n0,2\n", ["gamma"], "is the mean"),
        ("N,gamma\n1,2\n2,2\n3,2\n", ["gamma", "N"], "only counts the rows"),
    ],
)
def test_a_doubt_is_named(read, table, used, said):
    found, warned = read(table)
    assert list(found) == used and said in warned


def test_more_indices_than_groups_are_a_mistake(read):
    assert "run from 0 to 3" in problems(read, "beta[0],beta[3]\n1,2\n")[0].cause


def test_a_parameter_by_group_may_be_listed_whole(read):
    found, _ = read("gamma,beta.1,beta.2,beta.3\n5,1,2,3\n", study=f"{STUDY}vary: [beta]")
    assert found == {"beta_1": [1], "beta_2": [2], "beta_3": [3]}


def test_the_check_and_the_run_list_the_columns(read, tmp_path, capsys):
    read("lp__,γ,tune\n0,9,1\n0,1,0\n0,2,0\n")
    account = "draws.csv gave 2 rows, after 1 of warm-up. Used: γ as gamma. Ignored: lp__, tune. "
    account += "At their defaults: "
    assert main(["check", str(tmp_path / "study.yaml")]) == 0
    assert account in capsys.readouterr().out
    assert account in findings(make_outcomes(STUDY, tmp_path).parent)[0]


def test_a_workbook_by_the_name_of_its_sheet(read, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["notes"])
    draws = book.create_sheet("draws")
    for row in (["Posterior, 2020"], [], ["id", "gamma"], ["a, b", 1.25], [None, 1e-7]):
        draws.append(row)
    book.save(tmp_path / "draws.xlsx")
    study = STUDY.replace("draws.csv", "draws.xlsx, sheet: draws")
    assert read("", study=study)[0] == {"gamma": [1.25, 1e-7]}
    assert (
        "It has: Sheet, draws"
        in problems(read, "", study=study.replace(", sheet: draws", ""))[0].fix
    )
    written(tmp_path, "gamma\n1\n", "draws.xlsx")
    assert "cannot be read as a workbook" in problems(read, "", study=study)[0].cause
