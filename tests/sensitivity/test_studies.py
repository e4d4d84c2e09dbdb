"""Study files through the real workflow, to sensitivity.nc."""

import numpy as np
import pytest
import xarray as xr

from analysed import ANGLES, G_S1, G_ST, G_WEIGHTS, ISHIGAMI_S1, ISHIGAMI_ST
from designs import UNIT
from episweep.report.figures.indices.charts import draw_indices
from episweep.sensitivity.analyse import analyse
from episweep.study.settings import AnalysisSettings
from studies import episweep, make_outcomes, write_yaml

CUBE = {f"u{k}": dict(UNIT) for k in range(len(G_WEIGHTS))}
FUNCTIONS = {
    "name": "functions",
    "states": {"S": 1, "I": 0.01},
    "parameters": dict.fromkeys([*ANGLES, *CUBE], 0.5),
    "definitions": {
        "ishigami": "sin(x1) + 7*sin(x2)^2 + 0.1*x3^4*sin(x1)",
        "g": "*".join(f"(abs(4*u{k} - 2) + {a})/(1 + {a})" for k, a in enumerate(G_WEIGHTS)),
    },
    "flows": [{"S -> I": "S*I"}, {"I -> S": "I"}],
    "infected": ["I"],
}


def test_ishigami_and_the_g_function_have_their_true_indices(tmp_path):
    write_yaml(tmp_path / "functions.yaml", FUNCTIONS)
    known = {"ishigami": (ANGLES, ISHIGAMI_S1, ISHIGAMI_ST), "g": (CUBE, G_S1, G_ST)}
    for name, (vary, _, _) in known.items():
        study = {"model": "functions.yaml", "design": {"method": "sobol", "n": 2**14}}
        write_yaml(tmp_path / f"{name}.yaml", study | {"vary": vary, "outcomes": [name]})
    printed = episweep("run", "ishigami.yaml", "g.yaml", cwd=tmp_path)
    assert "What moves ishigami most, by total index: x1 0.56" in printed
    for name, (_, first, total) in known.items():
        folder = tmp_path / "results" / name
        result = xr.load_dataset(folder / "sensitivity.nc").sel(outcome=name)
        assert result["S1"].values == pytest.approx(first, abs=0.004)
        assert result["ST"].values == pytest.approx(total, abs=0.004)
        assert (folder / "figures" / "indices_sobol.pdf").exists()


def test_an_epidemic_study_with_a_derived_parameter_variants_and_times(tmp_path):
    study = """
    model: sir
    parameters: {beta: R0*gamma, R0: 2}
    design: {method: lhs, n: 400}
    vary: {R0: {min: 0.5, max: 2.5}, gamma: {min: 0.5, max: 2}}
    times: [0, 2, 4]
    variants: {plain: {}, squared: {parameters: {beta: R0^2*gamma}}}
    """
    stored = make_outcomes(study, tmp_path)
    analyse(stored, AnalysisSettings(), tmp_path)
    result = xr.load_dataset(tmp_path / "sensitivity.nc")
    r0 = result.sel(outcome="r0")
    assert r0["elasticity"].values == pytest.approx(np.array([[1, 0], [2, 0]]))
    assert r0["prcc"].values == pytest.approx(np.array([[1, 0], [1, 0]]), abs=1e-6)
    assert result["baseline"].sel(parameter="R0").values.tolist() == [2, 2]
    burnout = result.sel(regime="burnout")
    assert burnout["regime_probability"].values == pytest.approx([0.75, 0.75])
    assert burnout["rule"].sel(variant="plain").values.tolist() == ["R0 > 1", ""]
    assert result["observed_band"].dims == ("variant", "quantile", "time")
    draw_indices(tmp_path, tmp_path)
    assert {"indices_elasticities", "indices_bands"} <= {p.stem for p in tmp_path.glob("*.png")}
