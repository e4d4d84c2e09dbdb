"""Tables that come from a fit, but hold no draws."""

import numpy as np
import pandas as pd
import pytest

from episweep.text.tables.cells import Sheet
from episweep.text.tables.table import read_table
from models import problems, written

OPTIMISE = "# model = sir_model\n# method = optimize\n#   optimize\n#     save_iterations = {}\n"
SAMPLE = "# method = sample (Default)\n#   diagnostic_file = diagnostic.csv\n"
SAMPLER = "lp__,accept_stat__,stepsize__"
PATH = "".join(f"{-100 / k},{k}\n" for k in range(1, 12))
DRAWS = pd.DataFrame(np.random.default_rng(0).random((100, 3)), columns=["lp__", "beta", "prob"])


@pytest.fixture
def said(tmp_path):
    def warnings(content):
        table = read_table(Sheet.read(written(tmp_path, content, "table.csv")), ["beta"])
        return " ".join(warning.cause for warning in table.warnings)

    return warnings


def labelled(heading, labels):
    return f"{heading},beta\n" + "".join(f"{x},{k}.5\n" for k, x in enumerate(labels.split("|")))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (OPTIMISE.format("1") + "lp__,beta\n" + PATH, "steps of Stan's optimiser"),
        (OPTIMISE.format("true") + "lp__,converged__,beta\n-9,0,1\n-2,31,2\n", "steps"),
        (f"{SAMPLE}{SAMPLER},beta,p_beta,g_beta\n-7,1,1,-0.5,1,2\n", "diagnostic file"),
        ("lp__,beta,k.1,p_beta,p_k.1,g_beta,g_k.1\n-7,1,2,3,4,5,6\n", "unconstrained"),
    ],
)
def test_what_gives_wrong_values_is_refused(said, content, cause):
    assert cause in problems(said, content)[0].cause


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (OPTIMISE.format("0 (Default)") + "lp__,beta\n-5,2\n", "one point"),
        (OPTIMISE.format("1") + "lp__,beta\n-5,2\n", "one point"),
        (OPTIMISE.format("false") + "lp__,beta\n-5,2\nlp__,beta\n-4,3\n", "optima"),
        ("lp__,converged__,beta\n-5,31,2\n", "one point"),
        ("lp__,beta\n-5,2\n", "looks like the optimum"),
        ("lp__,beta\n" + PATH, "may be the steps"),
        ("beta,p_beta,g_beta\n1,2,3\n", "diagnostic file"),
        (DRAWS.describe().to_csv(), "summary"),
        (labelled("", "Min.|1st Qu.|Median|Mean|3rd Qu.|Max."), "summary"),
        (DRAWS.quantile([0.025, 0.5, 0.975]).to_csv(), "quantiles"),
        (DRAWS.quantile([0.25, 0.5, 0.75]).to_csv(), "quantiles"),
        ('"beta" "k"\n"5%" 0.1 1\n"50%" 0.2 2\n"95%" 0.3 3\n', "5%, 50%, 95%"),
        (";beta\n2,5%;0,1\n97,5%;0,3\n", "quantiles"),
        (DRAWS.to_csv() + "2.5%,0,0,0\n50%,1,1,1\n97.5%,2,2,2\n", "quantiles"),
    ],
)
def test_what_may_be_meant_is_warned_of(said, content, cause):
    assert cause in said(content)


@pytest.mark.parametrize(
    ("heading", "labels"),
    [
        ("", "25%|50%|75%"),
        ("name", "2.5%|50%|97.5%"),
        ("name", "q5|median|q95"),
        ("name", "Q2.5|Q97.5"),
        ("name", "q025|q500|q975"),
        ("name", "q0.05|q0.5|q0.95"),
        ("name", "hdi_3%|mean|hdi_97%"),
        ("name", "5th|50th|95th"),
        ("name", "lower|median|upper"),
        ("name", "estimate|conf.low|conf.high"),
        ("name", "MLE|LCL|UCL"),
        ("name", "Lower 95% CI|Upper 95% CI"),
        ("quantile", "0.1|0.5|0.6"),
        ("Percentile", "5|50|95"),
        ("prob", "0.05|0.5|0.95"),
    ],
)
def test_quantiles_are_warned_of(said, heading, labels):
    assert "quantiles, not draws" in said(labelled(heading, labels))


@pytest.mark.parametrize(
    ("heading", "labels"),
    [
        ("scenario", "low|medium|high"),
        ("scenario", "lower|baseline|upper"),
        ("coverage", "5%|25%|50%|75%|95%"),
        ("", "10%|20%|30%"),
        ("", "0.1|0.3|0.5|0.7|0.9"),
        ("quarter", "Q1|Q2|Q3|Q4"),
        ("id", "|".join(f"p{k}" for k in range(1, 101))),
        ("quantile", "1|2|3|4|5"),
        ("prob", "0.25|0.5|0.25"),
        ("prob", "0.2|0.3|0.5"),
        ("prob", "0.25|0.75"),
        ("p", "0.1|0.5|0.9"),
    ],
)
def test_scenarios_are_silent(said, heading, labels):
    assert not said(labelled(heading, labels))


@pytest.mark.parametrize(
    "content",
    [
        DRAWS.to_csv(),
        DRAWS.to_csv(index=False),
        f"{SAMPLE}{SAMPLER},beta\n-7,1,1,0.5\n",
        f"{SAMPLE}{SAMPLER},beta,k,p_beta,g_beta\n-7,1,1,1,2,3,4\n",
        "lp__,beta\n" + "".join(f"0,{k}\n" for k in range(20)),
        "beta\n1\n",
    ],
)
def test_draws_are_silent(said, content):
    assert not said(content)
