"""Curves, cycles and special points, against closed forms and values from AUTO-07p and mpmath."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import episweep
from benchmark.peers import auto
from episweep.dynamics.bifurcations.atlas import Atlas, locate
from episweep.dynamics.bifurcations.cross_check import cross_check
from episweep.dynamics.continuation.window import Window
from episweep.outcomes import Regime
from labels import example, labels, written

BAUTIN = (Path(__file__).parents[2] / "data" / "models" / "bautin.yaml").read_text()
#: Seasons that average out leave the centre where it is, and its mean rate of growth too.
FORCED = BAUTIN.replace("max(-2, m", "max(-2, m + 0.3*cos(t)") + "forcing_period: 2*pi\n"
FORCED = FORCED.replace("3*y", "2.618034*y").replace("3*x", "2.618034*x")
TERMS = """
forcing_period: 1
states: {S: 0.07, I: 1e-4}
parameters: {b0: 1000, a: 0.05}
flows:
  - -> S: 0.02
  - S -> I: b0*where(mod(t, 1) < 0.5, 1 + a, 1 - a)*S*I
  - I ->: 50*I
  - S ->: 0.02*S
infected: [I]
"""


def at(table, kind, *columns):
    return table.loc[table.kind == kind, list(columns)].to_numpy()


@cache
def beds_plane():
    axes = {"mu1": np.linspace(10.35, 10.5, 4), "b": np.linspace(0.01, 0.08, 3)}
    return locate(episweep.load_model("hospital_beds"), axes)


def test_a_fold_of_cycles_begins_in_a_bautin_point():
    table = locate(example("bautin"), {"m": np.array([-0.1, 0.05]), "c": np.array([-0.5, 1.2])})
    np.testing.assert_allclose(at(table, "bautin", "m", "c"), [[0, 0]], atol=1e-6)
    folds = table[table.kind == "fold_of_cycles"]
    assert folds.curve.nunique() == 1 and (folds.c.min(), folds.c.max()) == pytest.approx(
        (0, 1.2), abs=1e-6
    )
    np.testing.assert_allclose(folds.m, -(folds.c**2) / 16, atol=1e-8)
    np.testing.assert_allclose(folds.period, 2 * np.pi / 3, rtol=1e-6)
    hopf = table[(table.kind == "hopf") & (table.c.abs() > 1e-3)]
    assert ((hopf.criticality == "subcritical") == (hopf.c > 0)).all()


def test_a_branch_is_unstable_up_to_its_fold():
    atlas = Atlas(Window(example("bautin"), {"m": np.array([-0.1, 0.05])}))
    with np.errstate(all="ignore"):
        cycles = atlas.with_cycles().branches()
    squared = ((cycles.high - cycles.low) / 2) ** 2
    np.testing.assert_allclose(cycles["<0>"], 4 * squared**2 - squared, atol=1e-5)
    assert ((cycles.stable == 1) == (squared > 1 / 8 - 1e-5)).all() and cycles["<0>"].max() == 0.05


def test_the_line_through_the_hospital_beds():
    axes = {"mu1": np.array([10.44]), "b": np.array([0.015, 0.045])}
    table = locate(episweep.load_model("hospital_beds"), axes)
    assert list(table.kind) == [
        "fold",
        "fold_of_cycles",
        "homoclinic",
        "homoclinic",
        "hopf",
        "hopf",
    ]
    np.testing.assert_allclose(table.b[1:4], [0.0232557335, 0.0272958788, 0.0340979677], rtol=1e-6)


def test_special_points_from_twelve_points_of_a_grid():
    true = {"bogdanov_takens": (10.4508223, 0.0332385509), "bautin": (10.4278859, 0.0254877041)}
    for kind, place in (true | {"direction_change": (10.4, 0.066252588)}).items():
        np.testing.assert_allclose(at(beds_plane(), kind, "mu1", "b"), [place], rtol=1e-6)
    assert "cusp" not in set(beds_plane().kind)


def test_curves_are_whole_and_join_their_special_points():
    table = beds_plane()
    assert (table.groupby("kind").curve.nunique() == 1).all()
    ends = {"bogdanov_takens": ("fold", "hopf", "homoclinic"), "bautin": ("hopf", "fold_of_cycles")}
    for point, kinds in (ends | {"direction_change": ("fold", "transcritical")}).items():
        for kind in kinds:
            gaps = np.abs(at(table, kind, "mu1", "b") / at(table, point, "mu1", "b") - 1)
            assert gaps.max(axis=1).min() < 1e-7, (point, kind)
    mu1, b = at(table, "homoclinic", "mu1", "b").T
    crossings = np.flatnonzero(np.diff(mu1 > 10.44))
    np.testing.assert_allclose(sorted(b[crossings]), [0.0273, 0.0341], rtol=0.08)


def test_a_cusp_and_the_homoclinic_orbits_of_a_strongly_unstable_saddle(tmp_path):
    model, nu = written(auto.CUBIC.model, tmp_path), np.array([10.0, 300])
    table = locate(model, {"beta": np.array([0.8, 2]), "nu": nu}, cycles=False)
    np.testing.assert_allclose(at(table, "cusp", "beta", "nu"), [[1.18125, 75]], rtol=1e-7)
    np.testing.assert_allclose(
        at(table, "bautin", "beta", "nu"), [[1.5312416, 30.8400325]], rtol=1e-6
    )
    assert table[table.kind == "fold"].curve.nunique() == 1
    line = locate(model, {"beta": np.array([1.17]), "nu": np.array([78, 79.0])})
    np.testing.assert_allclose(at(line, "homoclinic", "nu"), [[78.130202287]], rtol=1e-7)


def test_points_that_no_grid_could_tell_apart():
    axes = {"tau": np.geomspace(1, 1e4, 5), "alpha": np.geomspace(1e-7, 1e-3, 5)}
    table = locate(episweep.load_model("bai_ren_2015"), axes, cycles=False)
    true = {
        "bogdanov_takens": (2047.5009, 2.89057053e-5),
        "direction_change": (2047.50045, 2.88787691e-5),
    }
    for kind, place in true.items():
        np.testing.assert_allclose(at(table, kind, "tau", "alpha"), [place], rtol=3e-6)
    np.testing.assert_allclose(at(table, "transcritical", "tau"), 2047.500448, rtol=1e-8)


def test_a_canard_explosion_is_no_bifurcation():
    axes = {"tau": np.array([2044.7]), "alpha": np.array([2e-6, 2e-5])}
    assert list(locate(episweep.load_model("bai_ren_2015"), axes).kind) == ["hopf"]


def test_seasons_double_the_period():
    table = locate(episweep.load_model("seir_seasonal"), {"b1": np.array([0.14, 0.17])})
    assert table[table.period == 1].b1.tolist() == pytest.approx([0.156032744], rel=1e-6)
    # A cycle of five years coexists, which SciPy reaches at b1 = 0.152 from one start in ten. So
    # small a basin may be missed.
    assert set(table[table.period % 5 != 0].kind) == {"period_doubling"}


def test_a_doubling_under_school_terms_has_the_multiplier_minus_one(tmp_path):
    table = locate(written(TERMS, tmp_path), {"a": np.array([0.001, 0.1])})
    [a] = table[(table.kind == "period_doubling") & (table.period == 1)].a

    def year(z):
        for b in (1000 * (1 + a), 1000 * (1 - a)):
            rates = lambda _, z, b=b: [0.02 * (1 - z[0]) - b * z[0] * np.exp(z[1]), b * z[0] - 50]  # noqa: E731
            z = solve_ivp(rates, (0, 0.5), z, "DOP853", rtol=1e-12, atol=1e-14).y[:, -1]
        return z

    z, steps = np.array([0.05, np.log(3.8e-4)]), np.diag([1e-7, 1e-5])
    for _ in range(8):
        slopes = np.transpose([(year(z + h) - year(z - h)) / (2 * h.sum()) for h in steps])
        z = z - np.linalg.solve(slopes - np.eye(2), year(z) - z)
    assert np.linalg.eigvals(slopes).real.min() == pytest.approx(-1, abs=1e-5)


def test_a_forced_model_has_its_threshold(tmp_path):
    axes = {"a": np.array([0.0, 0.5]), "b0": np.array([40.0, 60])}
    table = locate(written(TERMS, tmp_path), axes, cycles=False)
    assert set(table.kind) == {"transcritical"} and table.curve.nunique() == 1
    np.testing.assert_allclose(table.b0, 50, rtol=1e-7)


def test_a_torus_is_born_and_its_motion_has_a_label(tmp_path):
    model = written(FORCED.replace("c: 1}", "c: -1}"), tmp_path)
    table = locate(model, {"m": np.array([-0.1, 0.07])})
    assert at(table, "torus", "m") == pytest.approx(0, abs=1e-7) and len(table) == 1
    found = episweep.evaluate(model, {"m": [-0.05, -1e-3, 0.05]}, outcomes=["fate", "lyapunov"])
    assert list(labels(found.fate)) == ["cycle", "cycle", "quasi_periodic"]
    np.testing.assert_array_equal(found.lyapunov, [np.nan, np.nan, 0])


@pytest.mark.long
def test_a_curve_of_tori(tmp_path):
    table = locate(
        written(FORCED, tmp_path), {"m": np.array([-0.1, 0.07]), "c": np.array([-2, -1])}
    )
    tori = table[table.kind == "torus"]
    assert tori.curve.nunique() == 1 and (tori.c.min(), tori.c.max()) == (-2, -1)
    np.testing.assert_allclose(tori.m, 0, atol=1e-6)


@pytest.mark.long
@pytest.mark.skipif(not auto.LIBRARY.is_dir(), reason="AUTO-07p is not installed")
@pytest.mark.parametrize("problem", [auto.BEDS, auto.CUBIC], ids=["beds", "cubic"])
def test_every_point_of_auto_is_found(problem):
    theirs, ours = auto.with_auto(problem)[0], auto.with_episweep(problem)[0]
    # Where a fold runs into the threshold, AUTO reports cusps.
    theirs = [point for point in theirs if point[0] != "cusp" or problem is auto.CUBIC]
    assert {"fold", "hopf", "homoclinic", "bogdanov_takens"} <= {kind for kind, *_ in theirs}
    for kind, *place in theirs:
        # Its Bautin points come from differences of differences.
        rtol = 1e-4 if kind == "bautin" else 1e-6
        assert any(np.allclose(x, place, rtol, 0) for k, *x in ours if k == kind), (kind, place)


STRAINS = """
states: {S: 0.5, I: 0.05, J: 0.02}
parameters: {b2: 1}
flows:
  - -> S: S*(1 - S)
  - S -> I: S*I/(0.3 + S)
  - S -> J: b2*S*J
  - I ->: 0.4*I
  - J ->: 0.2*J
infected: [I, J]
"""
TREATED = """
states: {S: 50, I: 5}
parameters: {beta: 0.02, r: 2}
definitions: {incidence: beta*S*I, treatment: "min(2*I, r)"}
flows:
  - -> S: 16
  - S -> I: incidence
  - S ->: 0.1*S
  - I ->: 0.22*I + treatment
infected: [I]
"""


def test_an_orbit_that_sticks_on_an_unstable_focus_keeps_its_invader(tmp_path):
    # J invades the cycle of I alone for b2 > 0.62707, where b2 times the mean of S is 0.2.
    # Rounding decides whether the orbit leaves the focus by itself, so many points are tried.
    values = {"b2": [*np.linspace(0.3, 1.3, 30)[[15, 19, 20]], *np.linspace(0.7, 0.93, 60)]}
    found = episweep.evaluate(written(STRAINS, tmp_path), values, outcomes=["regime"])
    assert set(labels(found.regime)) == {"oscillating"}


def test_competitive_exclusion_has_a_curve_and_thresholds_cross(tmp_path):
    text = (
        STRAINS.replace("S*(1 - S)", "1 - S")
        .replace("S*I/(0.3 + S)", "b1*S*I")
        .replace("{b2: 1}", "{b1: 1, b2: 1}")
    )
    table = locate(
        written(text, tmp_path), {"b1": np.array([0.11, 1.3]), "b2": np.array([0.05, 0.9])}
    )
    lines = [(x.b1 / 0.4, x.b2 / 0.2) for _, x in table.groupby("curve")]
    gaps = [
        [np.abs(a - b).max() for a, b in ((one, 1), (two, 1), (one, two))] for one, two in lines
    ]
    assert sorted(np.argmin(gaps, axis=1)) == [0, 1, 2] and np.min(gaps, axis=1).max() < 1e-6


def test_a_fold_at_a_corner_and_a_loop_through_it(tmp_path):
    table = locate(written(TREATED, tmp_path), {"r": np.array([2.0, 10])})
    # At the corner, S = 2.22/beta and r = 2 I.
    assert at(table, "fold", "r").min() == pytest.approx(2 * (16 - 11.1) / 2.22, rel=1e-5)
    np.testing.assert_allclose(at(table, "homoclinic", "r"), [[8.445779]], rtol=1e-6)


def test_a_homoclinic_curve_goes_on_as_its_saddle_grows_lopsided(tmp_path):
    text = TREATED.replace("beta*S*I", "beta*S*I/(1 + I/100)").replace(
        "min(2*I, r)", "r*I/(1 + I/2)"
    )
    table = locate(
        written(text, tmp_path), {"beta": np.array([0.002, 0.02]), "r": np.array([0.1, 6])}
    )
    loops = table[table.kind == "homoclinic"]
    assert loops.curve.nunique() == 1
    assert loops[loops.beta == 0.02].r.item() == pytest.approx(4.560663, rel=1e-6)


def test_a_doubled_branch_ends_where_it_rejoins_its_parent(tmp_path):
    text = TERMS.replace("where(mod(t, 1) < 0.5, 1 + a, 1 - a)", "(1 + 0.08*cos(2*pi*t/T))")
    text = (
        text.replace("period: 1", "period: T").replace("a: 0.05", "T: 1").replace("50*I", "60.02*I")
    )
    table = locate(written(text, tmp_path), {"T": np.array([0.6, 1.2])})
    assert np.diff(np.sort(table["T"])).min() > 1e-4
    doublings = table[(table.kind == "period_doubling") & np.isclose(table.period, 2 * table["T"])]
    assert doublings["T"].max() == pytest.approx(1.0507910, rel=1e-6)


@np.errstate(all="ignore")
def test_a_search_leaves_its_atlas_as_it_was():
    atlas = Atlas(Window(example("bautin"), {"m": np.array([-0.1, 0.05])}))
    assert list(atlas.with_cycles().bifurcations().kind) == ["fold_of_cycles", "hopf"]
    assert list(atlas.bifurcations().kind) == ["hopf"] and atlas.branches().empty


@np.errstate(all="ignore")
def test_the_cross_check_finds_a_cycle_that_the_regimes_missed():
    # A stable cycle surrounds the stable equilibrium from its fold at m = -1/16 up to m = 0.
    m = np.linspace(-0.095, 0.045, 15)
    missed = np.where(m < 0, Regime.ENDEMIC, Regime.OSCILLATING)
    regime = missed.copy()
    atlas, revised = cross_check(Atlas(Window(example("bautin"), {"m": m})), regime)
    assert sorted(revised) == [(k,) for k in np.flatnonzero((m > -1 / 16) & (m < 0))]
    assert all(found["regime"] == Regime.ENDEMIC_OR_OSCILLATING for found in revised.values())
    np.testing.assert_allclose(at(atlas.bifurcations(), "fold_of_cycles", "<0>"), [[-1 / 16]], 1e-6)
    np.testing.assert_array_equal(regime, missed)
