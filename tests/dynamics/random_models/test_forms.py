"""Random models in the forms of papers, with zeros, ones and equal rates among their points."""

import pytest

from dynamics.random_models import form_checks, forms

#: A total as a state, a reservoir behind a threshold, vectors whose births turn negative, a
#: state that only a share of the infections feeds, and recovered hosts that breed.
QUICK = (2, 3, 89, 832, 1081)
CHUNKS = [range(start, start + 16) for start in range(0, 48, 16)]
#: Breeding hosts beside vectors, and beside a reservoir that stays below its threshold.
CHUNKS.append(range(1017, 1044, 26))
#: Their hosts breed, and a share of the infections gives immunity. Each has a Hopf curve.
PLANES = (304, 832)


def faults(trials, checks):
    return "\n".join(fault for trial in trials for check in checks for fault in check(trial))


def test_the_seeds_cover_every_part():
    used = set().union(*(forms.generate_form(seed).parts for seeds in CHUNKS for seed in seeds))
    assert used == {
        *forms.ROUTES,
        *forms.INCIDENCES,
        *forms.DEMOGRAPHIES,
        *forms.EXTRAS,
        "difference",
    }


@pytest.mark.parametrize("seed", QUICK)
def test_a_few_forms_hold(seed):
    assert not faults([form_checks.Trial(seed, ordinary=2)], form_checks.AT_POINTS)


@pytest.mark.long
@pytest.mark.parametrize("seeds", CHUNKS, ids=str)
def test_random_forms_hold(seeds):
    trials = list(map(form_checks.Trial, seeds))
    assert not faults(trials, form_checks.AT_POINTS)
    unresolved = [fault for trial in trials for fault in form_checks.unresolved(trial)]
    assert len(unresolved) < 0.01 * sum(trial.found.sizes["sample"] for trial in trials), unresolved


@pytest.mark.long
def test_no_hopf_point_is_false_on_planes_that_start_at_zero():
    trials = [form_checks.Trial(seed, ordinary=1) for seed in PLANES]
    assert all(len(trial.hopf_points) > 10 for trial in trials)
    assert not faults(trials, [form_checks.has_false_hopf_points])
