import numpy as np
import pytest

from episweep import evaluate
from episweep.model.loading.load import model_from_document
from episweep.model.parsing.files.by_group import GroupTable
from episweep.model.symbolic import symbol
from episweep.text.tables.cells import Sheet
from models import at, loaded, problems, rates, written

SEIR = """\
groups: GROUPS
states: {S: N - initial(I), E: 0, I: N/100, R: 0}
parameters:
  q: 0.05
  N: SIZES
  contacts: {file: contacts.csv}
flows:
  - S -> E: q*S * contacts @ (I/N)
  - E -> I: E/3
  - I -> R: I/5
infected: [E, I]
observe: I
"""
TWO = SEIR.replace("GROUPS", "[0-4, 5+]").replace("SIZES", "[100, 300]")
MATRIX = [[6.5, 2, 0], [1, 8, 1.25], [0.5, 2, 3]]
AGES = ("0-4", "adult", "old")


def read_by_group(path, groups):
    return GroupTable(Sheet.read(path), groups).read()


@pytest.fixture
def folder(tmp_path):
    written(tmp_path, "3,1\n2,4\n", "contacts.csv")
    return tmp_path


def sixteen_groups(folder):
    random = np.random.default_rng(1)
    contacts, sizes = random.uniform(0, 3, (16, 16)), random.integers(1e3, 1e5, 16)
    np.savetxt(folder / "contacts.csv", contacts, delimiter=",")
    text = SEIR.replace("GROUPS", "16").replace("SIZES", str(sizes.tolist()))
    return loaded(folder, text), contacts, sizes


def test_sixteen_groups_have_the_rates_of_the_matrix_form(tmp_path):
    model, contacts, sizes = sixteen_groups(tmp_path)
    infectious = np.arange(1.0, 17)
    found = rates(model, **{f"I_{group + 1}": x for group, x in enumerate(infectious)})
    expected = 0.05 * 0.99 * sizes * (contacts @ (infectious / sizes))
    assert [found[f"E_{group}"] for group in range(1, 17)] == pytest.approx(expected, 1e-13)
    assert (len(model.states), len(model.infected)) == (64, 32)
    (tmp_path / "contacts.csv").unlink()
    assert model_from_document(model.document).rates == model.rates


@pytest.mark.long
def test_r0_of_sixteen_groups_is_the_eigenvalue_computed_by_hand(tmp_path):
    model, contacts, sizes = sixteen_groups(tmp_path)
    next_generation = 0.05 * 5 * sizes[:, None] * contacts / sizes
    r0 = evaluate(model, {}, outcomes=["r0"]).r0.item()
    assert r0 == pytest.approx(max(abs(np.linalg.eigvals(next_generation))), rel=1e-8)


def test_one_group_can_be_named_and_a_state_shared(folder):
    text = TWO.replace("R: 0}", "R: 0, W: 2, I_0_4: 7}\nshared: [W]").replace(
        "flows:", "  N_5plus: 500\nflows:\n  - R_0_4 -> R_5plus: R_0_4\n  - -> W: sum(I) - W"
    )
    model = loaded(folder, text)
    assert model.parameters == {"q": 0.05, "N_0_4": 100, "N_5plus": 500}
    assert (at(model, symbol("S_0_4")), at(model, model.observe)) == (93, 12)
    found = rates(model, R_0_4=2.0)
    assert (found["W"], found["R_5plus"], len(found)) == (10, 3, 9)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("[100, 300]", "[1, 2, 3]", "2 groups, but 3 values"),
        ("contacts @", "contacts *", "'@'"),
        ("I -> R", "I_0_4 -> R_0_4", "sum("),
        ("I/5", "q_0_4*I", "no value per group"),
        ("contacts.csv", "contact.csv", "Did you mean 'contacts.csv'?"),
        ("[0-4, 5+]", "[a, a]", "name of its own"),
        ("[0-4, 5+]", "3", "expected 3 by 3"),
        ("[0-4, 5+]", "1000000000", "1 to 1000 groups"),
    ],
)
def test_mistakes(folder, old, new, words):
    assert words in str(problems(loaded, folder, TWO.replace(old, new))[-1])


def test_too_many_states(tmp_path):
    [problem] = problems(loaded, tmp_path, "groups: 501\nstates: {S: 1, I: 1}")
    assert "limit of 1000" in problem.cause


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("6.5,2,0\n1,8,1.25\n0.5,2,3\n", MATRIX),
        ("6.5 2 0\n1  8 1.25\n0.5 2 3\n", MATRIX),
        ("Contacts;;\nV1;V2;V3\n6,5;2;0\n\n1;8;1,25\n0,5;2;3\n", MATRIX),
        (",0,1,2\n0,6.5,2,0\n1,1,8,1.25\n2,0.5,2,3\n", MATRIX),
        ('"","Old","X0.4","adult"\n"adult",1.25,1,8\n"0-4",0,6.5,2\n"old",3,0.5,2\n', MATRIX),
        ("age,size\nold,3\n0-4,1\nadult,2\n", [1, 2, 3]),
        ("size\n0,5\n0,25\n3\n", [0.5, 0.25, 3]),
        ("adult,0-4,old\n2,1,3\n", [1, 2, 3]),
    ],
)
def test_files_by_group(tmp_path, content, expected):
    assert read_by_group(written(tmp_path, content, "c.csv"), AGES) == expected


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("5,1,2,1\n" * 4, "4 rows of 4 cells"),
        ("1,2,3\n1,x,3\n1,2,3\n", "'x' is not a finite number"),
        ("adult,1\nbaby,2\nold,3\n", "out of order"),
    ],
)
def test_a_file_that_does_not_fit_the_groups(tmp_path, content, words):
    assert words in str(problems(read_by_group, written(tmp_path, content, "c.csv"), AGES)[0])


def test_observe_and_population_count_a_single_term_once(tmp_path):
    model = loaded(
        tmp_path,
        "groups: 3\nshared: [W]\nstates: {S: [7, 8, 9], I: [3, 2, 1], W: 100}\ninfected: [I]\n"
        "flows: [S -> I: S*sum(I), I -> S: I, -> W: sum(I)]\nobserve: I + W\npopulation: S + I + W",
    )
    assert (at(model, model.observe), at(model, model.population)) == (106, 130)
