"""Tables are read back as they were written, whatever names a user chose."""

import numpy as np
import pandas as pd
import pytest

import episweep
from episweep.store.tables import read_csv, write_csv

NAMES = ["NA", "None", "nan", "null", "N/A", "True", "1", "1.0", "007", "inf", "-1", "=a"]


@pytest.mark.parametrize("name", [*NAMES, ""])
def test_a_name_stays_text(tmp_path, name):
    columns = ["variant", "baseline", "outcome", "parameter", "source", "when", "then"]
    table = pd.DataFrame({**dict.fromkeys(columns, name), "mean": [np.nan, np.inf, 0.5]})
    write_csv(table, tmp_path / "table.csv")
    pd.testing.assert_frame_equal(read_csv(tmp_path / "table.csv"), table)


def test_a_parameter_that_is_headed_like_text_stays_a_number(tmp_path):
    table = pd.DataFrame({"kind_": "fold", "kind": [1.5], "NA": 2.0, "criticality": None})
    write_csv(table, tmp_path / "table.csv")
    [row] = read_csv(tmp_path / "table.csv", parameters=["kind", "NA"]).to_dict("records")
    assert (row["kind_"], row["kind"], row["NA"]) == ("fold", 1.5, 2)
    assert pd.isna(row["criticality"])


@pytest.mark.filterwarnings("ignore:The outbreak is still under way")
@pytest.mark.parametrize("design", [{"method": "grid"}, {"method": "lhs", "n": 32}])
def test_a_study_of_such_names_runs_to_its_end(tmp_path, design):
    variants = ["None", "NA", "nan", "N/A", "True", "1", "1.0", "007"]
    model = {
        "groups": ["NA", "007"],
        "states": {"S": 0.49, "nan": 0.01},
        "parameters": {"NA": 1, "g": 1},
        "flows": [{"S -> nan": "NA*S*sum(nan)"}, {"nan -> S": "g*nan"}],
        "infected": ["nan"],
        "outputs": {"null": "NA*g", "None": {"max": "nan"}},
        "claims": [{"source": "N/A", "then": "null > 0"}],
    }
    is_grid = design["method"] == "grid"
    study = {
        "model": model,
        "design": design,
        "vary": {"NA": {"spread": 0.5, "n": 4} if is_grid else {"spread": 0.5}},
        "variants": {name: {"parameters": {"g": 1 + k / 20}} for k, name in enumerate(variants)},
        "baseline": "None",
    }
    results = episweep.run(study, tmp_path)
    tables = [results.comparison, results.tornado, results.claims]
    if is_grid:
        tables += [results.bifurcations]
        np.testing.assert_allclose(results.bifurcations["NA"], 1 + np.arange(8) / 20, rtol=1e-6)
    else:
        tables += [read_csv(results.folder / "sensitivity.csv")]
    assert all(set(table["variant"]) == set(variants) for table in tables)
    assert set(results.comparison["baseline"]) == {"None"}
    assert {"null", "None"} <= set(results.comparison["outcome"])
    assert set(results.tornado["parameter"]) == {"NA"} and set(results.claims["source"]) == {"N/A"}
    assert "007 against None" in repr(results) and "1 of 1 claim" in repr(results)
    assert {"differences", "tornado"} <= set(results.figures)
