"""Models whose matrices stay arrays, against NumPy and against their own written-out sums."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import episweep
from episweep.dynamics.evaluation.elasticity import elasticities
from episweep.model import products
from episweep.model.contents import found_in
from labels import labels, point, written

pytestmark = pytest.mark.filterwarnings("ignore:the outbreak is still under way")


def contacts(count, seed=0):
    return np.round(np.random.default_rng(seed).uniform(0.1, 2, (count, count)) / count, 4)


def text(count, force, more="", matrix=None):
    matrix = contacts(count) if matrix is None else matrix
    return f"""
groups: {count}
states: {{S: N - initial(I), E: 0, I: 1e-4*N, R: 0}}
parameters:
  q: 0.5
  gamma: 0.2
  mu: 0.01
  closure: 0.3
  N: {[1000 * (k + 2) for k in range(count)]}
  C: {matrix.tolist()}
  D: {contacts(count, 1).tolist()}
flows:
  - S -> E: S*({force})
  - E -> I: E/3
  - I -> R: gamma*I
{more}
infected: [E, I]
observe: I
transmission: q
"""


BIRTHS = "  - -> S: mu*N\n" + "".join(f"  - {x} ->: mu*{x}\n" for x in "SEIR")
C, D, N = contacts(12), contacts(12, 1), 1000.0 * np.arange(2, 14)
FORCES = {
    "q*C @ (I/N)": lambda i, n: 0.5 * C @ (i / N),
    "q*((1 - closure)*C + D/2 - C/10) @ (I/(S + E + I + R))": lambda i, n: (
        0.5 * (0.6 * C + D / 2) @ (i / n)
    ),
    "q*C @ ((D @ I)/(D @ N))": lambda i, n: 0.5 * C @ ((D @ i) / (D @ N)),
    "1 - exp(-q*C @ (I/N))": lambda i, n: -np.expm1(-0.5 * C @ (i / N)),
    "q*(C*D*12) @ (I/N)/sum(C)": lambda i, n: 6 * (C * D) @ (i / N) / C.sum(axis=1),
    "q*exp(-C/closure) @ (I/N)/9": lambda i, n: 0.5 * np.exp(-C / 0.3) @ (i / N) / 9,
}


@pytest.mark.parametrize("force", FORCES)
def test_an_outbreak_is_that_of_numpy(force, tmp_path):
    def rates(_, y):
        s, e, i, r = y.reshape(4, -1)
        new = s * FORCES[force](i, s + e + i + r)
        return np.concatenate([-new, new - e / 3, e / 3 - 0.2 * i, 0.2 * i])

    start = np.concatenate([0.9999 * N, 0 * N, 1e-4 * N, 0 * N])
    course = solve_ivp(rates, (0, 200), start, "DOP853", dense_output=True, rtol=1e-12, atol=1e-12)
    peak = course.sol(np.linspace(0, 200, 100_001))[24:36].sum(axis=0).max()
    slopes = np.array([FORCES[force](1e-9 * unit, N) / 1e-9 for unit in np.eye(12)]).T
    r0 = np.abs(np.linalg.eigvals(N[:, None] * slopes / 0.2)).max()
    found = point(
        written(text(12, force), tmp_path), horizon=200, outcomes=["r0", "final_size", "peak"]
    )
    size = (start - course.y[:, -1])[:12].sum() / N.sum()
    assert [found["r0"], found["final_size"], found["peak"]] == pytest.approx(
        [r0, size, peak], 1e-7
    )


def test_every_outcome_is_that_of_the_written_out_sums(tmp_path, monkeypatch):
    source, given = text(9, "q*C @ (I/N)", BIRTHS), {"q": [0.1, 0.5]}
    model = written(source, tmp_path)
    monkeypatch.setattr(products, "FEW_TERMS", 100)
    twin = written(source, tmp_path)
    monkeypatch.undo()
    assert [bool(found_in(x.rates[0], products.RowProduct)) for x in (model, twin)] == [True, False]
    found, expected = (episweep.evaluate(x, given, 100) for x in (model, twin))
    assert labels(found.regime).tolist() == ["disease_free", "endemic"]
    for name in expected.data_vars:
        np.testing.assert_allclose(found[name], expected[name], 1e-6, err_msg=name)


def test_the_endemic_equilibrium_of_many_groups_and_its_elasticities(tmp_path):
    count, matrix = 20, contacts(20)
    model = written(text(count, "q*C @ (I/N)", BIRTHS), tmp_path)

    def shares(q):
        i, stay = np.full(count, 0.01), (1 / 3) / (1 / 3 + 0.01) / 0.21
        for _ in range(500):
            force = q * matrix @ i
            i = stay * 0.01 * force / (force + 0.01)
        return i

    found, slopes = point(model, horizon=1), elasticities(model, {}, ["q", "gamma"])
    assert (found["regime"], found["direction"], found["status"]) == ("endemic", "forward", "ok")
    assert found["prevalence"] == pytest.approx(shares(0.5) @ (1000 * np.arange(2, 22)), 1e-9)
    assert slopes["r0"] == pytest.approx({"q": 1, "gamma": -0.2 / 0.21})
    moved = np.log(shares(0.5 * 1.0001) / shares(0.5 / 1.0001))[0] / (2 * np.log(1.0001))
    assert slopes["equilibrium[I_1]"]["q"] == pytest.approx(moved, 1e-6)


def test_populations_that_never_meet_keep_their_own_troughs(tmp_path):
    """The second sinks by a thousand e-folds beside the first, and then comes back."""
    matrix = np.kron(np.eye(2), np.full((10, 10), 0.1))
    source = f"""
groups: 20
states: {{I: 0.1}}
parameters: {{C: {matrix.tolist()}, late: {[0] * 10 + [1] * 10}}}
equations: {{I: 'where(late*(1000 - t) > 0, 1, 3)*(1 - I)*C @ I - 2*I'}}
new_infections: {{I: 'where(late*(1000 - t) > 0, 1, 3)*(1 - I)*C @ I'}}
infected: [I]
"""
    found = episweep.simulate(written(source, tmp_path), times=[1900, 2100]).isel(sample=0)
    # Logistic decay and growth, each at the rate 1.
    assert np.log(found.I_20[0]) == pytest.approx(np.log(0.1 / 1.1) - 100, abs=1e-4)
    np.testing.assert_allclose([found.I_1[0], found.I_20[1]], 1 / 3, 1e-7)


def test_migration_by_a_matrix_conserves_the_hosts(tmp_path):
    moves = contacts(10) - np.diag(contacts(10).sum(axis=0))
    source = f"""
groups: 10
states: {{S: {list(range(100, 1100, 100))}, I: 1}}
parameters: {{beta: 0.5, M: {np.round(moves, 4).tolist()}}}
equations:
  S: M @ S - beta*S*I/(S + I) + 0.2*I
  I: M @ I + beta*S*I/(S + I) - 0.2*I
new_infections: {{I: beta*S*I/(S + I)}}
infected: [I]
"""
    found = point(written(source, tmp_path))
    assert (found["r0"], found["prevalence"]) == pytest.approx((2.5, 0.6 * 5510), 1e-8)


def test_the_end_of_an_outbreak_solves_the_final_size_relation(tmp_path):
    model = written(text(12, "q*C @ (I/N)", matrix=np.full((12, 12), 0.0625)), tmp_path)
    size = brentq(lambda z: z - 0.9999 * (1 - np.exp(-1.875 * (z + 1e-4))), 0.1, 1)
    assert point(model, horizon="end", outcomes=["final_size"])["final_size"] == pytest.approx(
        size, 1e-7
    )


def test_a_point_does_not_depend_on_its_neighbours(tmp_path):
    model, q = written(text(14, "q*C @ (I/N)", BIRTHS), tmp_path), np.linspace(0.1, 1, 35)
    together, alone = (episweep.evaluate(model, {"q": x}, 100) for x in (q, q[33:34]))
    assert alone.identical(together.isel(sample=[33]))


@pytest.mark.parametrize(
    ("count", "own", "down", "up"), [(12, 0.4, 0.01, 1e-5), (60, 0.185, 0.05, 0.001)]
)
def test_a_chain_of_patches_that_leans_one_way(count, own, down, up, tmp_path):
    matrix = own * np.eye(count) + down * np.eye(count, k=-1) + up * np.eye(count, k=1)
    source = f"""
groups: {count}
states: {{I: 0.01}}
parameters: {{C: {matrix.tolist()}}}
equations: {{I: (1 - I)*C @ I - I/5}}
new_infections: {{I: (1 - I)*C @ I}}
infected: [I]
"""
    found = point(written(source, tmp_path), outcomes=["r0", "equilibrium_type"])
    r0 = 5 * (own + 2 * np.sqrt(down * up) * np.cos(np.pi / (count + 1)))
    assert (found["r0"], found["equilibrium_type"]) == (pytest.approx(r0, 1e-10), "stable_node")


def test_the_infected_are_suggested_for_all_groups_at_once(tmp_path):
    source = text(10, "q*C @ (I/N)").replace("infected: [E, I]", "")
    with pytest.raises(ValueError, match=r"'infected: \[E, I\]'.* The states are: S, E, I, R\."):
        episweep.evaluate(written(source, tmp_path))
