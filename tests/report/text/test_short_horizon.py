"""The warning that an outbreak is still growing at the horizon."""

import pytest

from episweep.report.text.summary import findings
from studies import make_outcomes


@pytest.mark.parametrize(("horizon", "warned"), [(1, True), (100, False)])
def test_an_outbreak_that_has_not_peaked(horizon, warned, tmp_path):
    study = {"model": "sir", "horizon": horizon, "vary": {"beta": [2, 3]}}
    said = " ".join(findings(make_outcomes(study, tmp_path).parent))
    assert ("At 2 points the outbreak has not peaked" in said) == warned
