import numpy as np

from episweep.report.figures.lines.branches import SpecialPoint, link, stretches

NAN = np.nan


def test_a_branch_keeps_its_identity_when_a_pair_appears_above_it():
    levels = np.array([[1, NAN, NAN], [5.2, 4.8, 1.1], [6, 1.6, 1.4], [7, NAN, NAN]])
    found = [[levels[at] for at in chain] for chain in link(levels)]
    assert found == [[1, 1.1, 1.4], [5.2, 6, 7], [4.8, 1.6]]


def test_a_gap_is_not_bridged():
    assert link(np.array([[1], [NAN], [2]])) == [[(0, 0)], [(2, 0)]]


def test_lines_meet_at_the_special_points():
    # A backward bifurcation: x = (level - 1)^2, whose upper branch loses stability at x = 2.25.
    x = np.arange(-0.4, 3, 0.5)
    with np.errstate(invalid="ignore"):
        levels = np.stack([1 + np.sqrt(x), np.where(x < 1, 1 - np.sqrt(x), NAN)], axis=1)
    stable = np.stack([x < 2.25, np.zeros_like(x, bool)], axis=1)
    specials = [
        SpecialPoint("fold", 0, 1),
        SpecialPoint("transcritical", 1, 0),
        SpecialPoint("hopf", 2.25, 2.5),
    ]
    lines = stretches(x, levels, stable, specials)
    assert [(is_stable, points[0, 0], points[-1, 0]) for is_stable, points in lines] == [
        (True, 0, 2.25),
        (False, 2.25, x[-1]),
        (False, 0, 1),
    ]
    for _, points in lines:
        np.testing.assert_allclose(points[:, 0], (points[:, 1] - 1) ** 2, atol=1e-12)
