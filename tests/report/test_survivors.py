"""Which strains last, from a study's variants to its file, figures, findings and indices."""

import numpy as np
import xarray as xr

from episweep.report.figures.draw import draw_study
from episweep.report.text.summary import findings
from episweep.sensitivity.analyse import find_indices
from episweep.study.settings import AnalysisSettings, FigureSettings
from labels import labels
from studies import make_outcomes


def test_variants_with_other_strains_share_one_set_of_labels(tmp_path):
    study = {
        "variants": {"host": {"model": "within_host"}, "strains": {"model": "superinfection"}},
        "vary": {"c": [0.05, 5], "beta1": [0.1, 2, 20]},
        "outcomes": ["survivors"],
    }
    path = make_outcomes(study, tmp_path)
    with xr.open_dataset(path) as stored:
        found = labels(stored.survivors)
    assert (list(found[0, :, 0]), list(found[1, 0])) == (["y", "y+z"], ["I2", "I1+I2", "I1"])
    assert "In host: What lasts from the initial state: y 50%, y+z 50%" in " ".join(
        findings(path.parent)
    )
    draw_study(path.parent, FigureSettings.model_validate({}), tmp_path / "figures")
    assert (tmp_path / "figures" / "survivor_map.png").exists()


def test_each_species_has_indices_for_whether_it_lasts(tmp_path):
    vary = {"c": {"min": 0.05, "max": 0.3}, "p": {"min": 0.5, "max": 2}}
    study = {"model": "within_host", "design": {"method": "sobol", "n": 64}, "vary": vary}
    with xr.open_dataset(make_outcomes(study | {"outcomes": ["survivors"]}, tmp_path)) as stored:
        total = find_indices(stored, AnalysisSettings())["ST"].sel(outcome="survivors[z]")
    np.testing.assert_allclose(total.sel(parameter=["c", "p"]), [1, 0], atol=0.15)


def test_imported_cases_are_no_failure(tmp_path):
    model = "states: {S: 1, I: 0}\nparameters: {b: 1}\ninfected: [I]\n"
    (tmp_path / "m.yaml").write_text(model + "flows:\n - S -> I: S*(b*I + 0.1)\n - I -> S: I")
    study = {"model": "m.yaml", "vary": {"b": [1, 2]}}
    said = " ".join(findings(make_outcomes(study, tmp_path).parent))
    assert "At 2 points: there is no R0" in said and "failed" not in said
