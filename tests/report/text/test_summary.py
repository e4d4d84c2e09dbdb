import numpy as np
import pandas as pd

from episweep.outcomes import STATUS_ADVICE, Status
from episweep.report.text.summary import findings
from episweep.store.tables import write_csv
from studies import tabulated


def test_sentences_carry_the_numbers(store, tmp_path):
    outcomes = {
        "r0": [0.25, 0.5, 2, 4, np.nan],
        "regime": [0, 3, 2, 2, 8],
        "period": [np.nan, np.nan, 3, 7.5, np.nan],
        "status": [0, 0, 0, 0, Status.NOT_FINITE],
    }
    store(tmp_path, "sir", {"beta": [1, 2, 3, 4, 5]}, lambda _: outcomes)
    points = {"kind": ["fold", "hopf"], "beta": [1.5, 2.25], "criticality": ["", "subcritical"]}
    write_csv(pd.DataFrame(points).assign(curve=[0, 1]), tmp_path / "bifurcations.csv")
    claims = {"source": ["A", "=B", "C"], "confirmed": [3, 0, 0], "counterexamples": [0, 1, 0]}
    write_csv(pd.DataFrame(claims), tmp_path / "claims.csv")
    assert findings(tabulated(tmp_path)) == [
        "Regimes over 5 points: oscillating 40%, disease-free 20%, disease-free or endemic 20%, "
        "unresolved 20%.",
        "Where it is finite, R₀ runs from 0.25 to 4 and is above 1 at 40% of the points.",
        "At 1 point the infection can persist although R₀ < 1, down to R₀ = 0.5.",
        "Where the initial state ends on a cycle, its period runs from 3 to 7.5.",
        "Bifurcations: fold at beta = 1.5; subcritical Hopf at beta = 2.25.",
        "Of 2 borders between neighbouring points of different regimes, 100% lie on a located "
        "bifurcation.",
        "2 of 3 claims could be tested on these points.",
        "“=B” has 1 counterexample.",
        f"1 of 5 points (20%) failed with status not_finite. {STATUS_ADVICE[Status.NOT_FINITE]}",
    ]


def test_a_point_that_lacks_one_outcome_has_not_failed(store, tmp_path):
    outcomes = {
        "r0": [0.5, 2],
        "r0_critical": [1, np.nan],
        "period": [np.nan, np.nan],
        "status": [0, Status.EQUILIBRIA_UNRESOLVED],
    }
    store(tmp_path, "sir", {"beta": [1, 2]}, lambda _: outcomes)
    assert findings(tmp_path)[-1] == (
        "1 of 2 points (50%) have the status equilibria_unresolved, and lack r0_critical; their "
        f"other outcomes are given. {STATUS_ADVICE[Status.EQUILIBRIA_UNRESOLVED]}"
    )
