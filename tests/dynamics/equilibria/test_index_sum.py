"""The index sum and the search's results, on a backward bifurcation with known equilibria."""

import numpy as np
import pytest

from episweep.dynamics.equilibria.index_sum import check_index_sums, index_sum
from episweep.dynamics.equilibria.search import EquilibriumSearch
from episweep.dynamics.equilibria.slots import Equilibria, Pending
from episweep.dynamics.equilibria.walk import Walk
from episweep.dynamics.reproduction.disease_free import phase_space, with_disease_free
from episweep.dynamics.space.structure import structure_of
from episweep.dynamics.system.points import checked_values, make_points
from labels import written

#: With S = 1 - I, the endemic equilibria solve (1 - I)(b + 5 I) = 1.
SIS = """
states: {S: 0.99, I: 0.01}
parameters: {b: 0.25}
flows:
  - S -> I: (b + 5*I)*S*I
  - I -> S: I
infected: [I]
"""
#: At b = 1/4, which is R0.
SADDLE, STABLE = 0.2, 0.75
FIRST = np.arange(1)

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def space_at(folder, b):
    model = written(SIS, folder)
    points = make_points(model, *checked_values(model, {"b": b}))
    space = phase_space(points, structure_of(points), points.initial)
    return with_disease_free(space, state(0))


def state(infected):
    return np.array([[1.0 - infected], [infected]])


def holding(space, *levels):
    found = Equilibria.none(space)
    for level in levels:
        found.add(space, FIRST, state(level), Pending.NOTHING)
    return found


@pytest.mark.parametrize(
    ("levels", "true"),
    [((0, SADDLE, STABLE), 1), ((0, STABLE), 2), ((0, SADDLE), 0), ((0,), 1)],
)
def test_the_sum_shows_one_missing_equilibrium_but_not_a_pair(tmp_path, levels, true):
    space = space_at(tmp_path, 0.25)
    assert index_sum(space, holding(space, *levels), space.faces.whole) == [true]


def test_an_equilibrium_that_can_be_invaded_counts_only_on_its_own_face(tmp_path):
    space = space_at(tmp_path, 2)
    found = holding(space, 0)
    assert index_sum(space, found, space.faces.whole) == [0]
    assert index_sum(space, found, frozenset()) == [1]


def test_a_wrong_sum_is_no_failure_where_an_inner_face_is_exempt(tmp_path):
    space = space_at(tmp_path, 0.25)
    found, faces = holding(space, 0, STABLE), [(space.faces.whole, FIRST)]
    for is_exempt in (False, True):
        exempt = {frozenset(): np.array([is_exempt])}
        check, wrong_on = check_index_sums(space, found, faces, exempt)
        assert (check.differs[0], check.fails[0]) == (True, not is_exempt)
        assert list(wrong_on) == [space.faces.whole]


def test_the_curve_from_the_disease_free_state_holds_both_equilibria(tmp_path):
    walk = Walk(space_at(tmp_path, 0.25))
    walk.from_disease_free_state()
    assert walk.found.states[:, 1, 0] == pytest.approx([0, SADDLE, STABLE])
    assert walk.found.stable[:, 0].tolist() == [True, False, True]
    # The factor 1/((1 - I)(b + 5 I)) is least halfway between the two.
    assert walk.found.least_factor == pytest.approx([1 / (0.525 * 2.625)])


def test_searching_on_leaves_an_earlier_result_as_it_was(tmp_path):
    search = EquilibriumSearch(space_at(tmp_path, 0.25))
    before = search.found
    assert before.states[:, 1, 0] == pytest.approx([STABLE, SADDLE, 0])
    after = search.add_near(FIRST, state(0.5), is_at_rest=np.array([True]))
    assert after is search.found and after.count == [3]
    assert before.complete[0] and not after.complete[0]
