"""The long run of random models, against an independent reference and against itself."""

from collections import Counter

import pytest

from dynamics.random_models import checks, generator

CHUNKS = [range(start, start + 25) for start in range(0, 100, 25)]
QUICK = (14, 4, 35)
DECIDED = ("r0", "n_endemic", "n_stable_endemic", "regime", "fate", "long_run", "survivors")


def assert_matches_reference(seeds, points):
    reports = [checks.against_reference(seed, points) for seed in seeds]
    wrong = [item for report in reports for item in report.disagreements]
    unresolved = [item for report in reports for item in report.unresolved]
    decided, total = sum((report.decided for report in reports), Counter()), len(seeds) * points
    assert not wrong, checks.described(wrong)
    assert len(unresolved) < 0.01 * total, checks.described(unresolved)
    assert min(decided[name] for name in DECIDED) > 0.75 * total, decided


def assert_none(check, seeds, points=checks.POINTS):
    changed = [item for seed in seeds for item in check(seed, points)]
    assert not changed, checks.described(changed)


def test_the_seeds_cover_every_part():
    used = set().union(*(generator.generate(seed, 1).parts for seeds in CHUNKS for seed in seeds))
    partners = filter(None, generator.PARTNERS)
    assert used >= {*generator.DEMOGRAPHIES, *generator.INCIDENCES, *generator.EXTRAS, *partners}


def test_a_few_models_match_the_reference():
    assert_matches_reference(QUICK, 6)


def test_an_outcome_asked_for_alone_is_the_same_in_one_model():
    assert_none(checks.asked_alone, QUICK[:1], 6)


@pytest.mark.long
@pytest.mark.parametrize("seeds", CHUNKS, ids=str)
def test_random_models_match_the_reference(seeds):
    assert_matches_reference(seeds, checks.POINTS)


@pytest.mark.long
@pytest.mark.parametrize("seeds", CHUNKS, ids=str)
def test_rewriting_a_model_changes_nothing(seeds):
    assert_none(checks.between_rewritings, seeds[::4])


@pytest.mark.long
@pytest.mark.parametrize("seeds", CHUNKS, ids=str)
def test_an_outcome_asked_for_alone_is_the_same(seeds):
    assert_none(checks.asked_alone, seeds[1::6])
