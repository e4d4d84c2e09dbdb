"""Variants compared point by point, where some have no value."""

import numpy as np

from episweep.report.text.summary import findings
from episweep.sensitivity.comparison import compare, write_comparison
from episweep.store.read import open_outcomes
from studies import make_outcomes

#: x = a t passes 1 at 1/a, which is within the horizon only for a > 0.1.
STUDY = {
    "model": {"states": {"x": 0}, "parameters": {"a": 1, "k": 1}, "equations": {"x": "k*a"}},
    "outputs": {"full": {"first": "x > 1"}},
    "outcomes": ["full"],
    "vary": {"a": [0.05, 0.16, 0.5, 1]},
    "baseline": "fast",
    "variants": {"fast": {}, "slow": {"parameters": {"k": 0.5}}},
}


def test_a_time_that_never_comes_is_the_latest(tmp_path):
    path = make_outcomes(STUDY, tmp_path)
    with open_outcomes(path) as stored:
        np.testing.assert_allclose(stored.full_difference[1], [np.nan, np.nan, 2, 1], 1e-7)
        slow = compare(stored, 0.95).set_index("variant").loc["slow"]
    assert (slow.compared, slow.p_lower, slow.p_higher, slow.p_highest) == (2, 0, 0.75, 0.875)
    write_comparison(path, 0.95, path.parent)
    said = " ".join(findings(path.parent))
    assert "full higher by 1.5 (1.025 to 1.975) where both have a value (50%)" in said
    assert "and higher at 75% of the points" in said
