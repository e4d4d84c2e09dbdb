"""The warning that the horizon cuts an outbreak short, wherever a user meets it."""

import warnings

import pytest

import episweep
from episweep.cli import main
from episweep.report.text.summary import findings
from studies import make_outcomes, tabulated


@pytest.mark.parametrize(
    ("model", "horizon", "outcome", "warned"),
    [
        ("sir", 1, "final_size", True),
        ("sir", 1, "peak", True),
        ("sir", 1, "r0", False),
        ("sir", 100, "final_size", False),
        ("sir", "end", "final_size", False),
        ("bai_ren_2015", 1, "final_size", False),
    ],
)
def test_an_outbreak_that_will_end_and_has_not(model, horizon, outcome, warned, tmp_path, capsys):
    vary = {"beta": [2, 3]} if model == "sir" else {"tau": [20, 200]}
    study = {"model": model, "horizon": horizon, "vary": vary, "outcomes": [outcome]}
    summary = " ".join(findings(tabulated(make_outcomes(study, tmp_path).parent)))
    assert main(["check", str(tmp_path / "study.yaml")]) == 0
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        episweep.evaluate(episweep.load_model(model), vary, horizon, [outcome])
    for said in (summary, capsys.readouterr().err, " ".join(str(x.message) for x in caught)):
        assert ("under way at the horizon (t = 1) at 2 of the 2 points" in said) == warned
