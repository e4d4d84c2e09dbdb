"""`final_size` where states are links, households or parasites, against SciPy and identities."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import episweep
from labels import point
from models import loaded

START = "parameters: {N: 1e4, I0: 10, n: 5, tau: 0.6, g: 1, s: 2}\ndefinitions: {z: (n - 1)/n}\n"
PAIRS = "SS: n*(N - I0)^2/N, SI: n*(N - I0)*I0/N"
SIR = f"""{START}
states: {{S: N - I0, I: I0, R: 0, {PAIRS}}}
equations:
  S: -tau*SI
  I: tau*SI - g*I
  R: g*I
  SS: -2*tau*z*SS*SI/S
  SI: -g*SI + tau*z*SI*(SS - SI)/S - tau*SI
new_infections: {{I: tau*SI, SI: tau*z*SI*SS/S}}
infected: [I, SI]
"""
SIS = f"""{START}
states: {{S: N - I0, I: I0, {PAIRS}, II: n*I0^2/N}}
equations:
  S: g*I - tau*SI
  I: tau*SI - g*I
  SS: 2*g*SI - 2*tau*z*SS*SI/S
  SI: g*(II - SI) + tau*(z*SI*(SS - SI)/S - SI)
  II: -2*g*II + 2*tau*(z*SI^2/S + SI)
new_infections: {{I: tau*SI, SI: tau*z*SI*SS/S, II: 2*tau*(z*SI^2/S + SI)}}
infected: [I, SI, II]
"""
REDUCED_SIS = f"""{START}
states: {{I: I0, {PAIRS}}}
equations:
  I: tau*SI - g*I
  SS: 2*g*SI - 2*tau*z*SS*SI/(N - I)
  SI: g*(n*I - 2*SI) + tau*(z*SI*(SS - SI)/(N - I) - SI)
new_infections: {{I: tau*SI, SI: tau*z*SI*SS/(N - I)}}
infected: [I, SI]
"""
SEIR = f"""{START}
states: {{S: N - I0, E: 0, I: I0, R: 0, {PAIRS}, SE: 0, EI: 0}}
equations:
  S: -tau*SI
  E: tau*SI - s*E
  I: s*E - g*I
  R: g*I
  SS: -2*tau*z*SS*SI/S
  SE: tau*z*SI*(SS - SE)/S - s*SE
  SI: s*SE - (tau + g)*SI - tau*z*SI^2/S
  EI: tau*SI + tau*z*SI^2/S - (s + g)*EI
new_infections: {{E: tau*SI, SE: tau*z*SI*SS/S, EI: tau*SI + tau*z*SI^2/S}}
infected: [E, I, SE, SI, EI]
"""
FLOWS = f"""{START}
states: {{S: N - I0, I: I0, R: 0, {PAIRS}}}
flows:
  - S -> I: tau*SI
  - I -> R: g*I
  - SS -> SI: tau*z*SS*SI/S
  - SS ->: tau*z*SS*SI/S
  - SI ->: (g + tau + tau*z*SI/S)*SI
infected: [I, SI]
"""


def doubts(model):
    return [str(warning) for warning in model.warnings if "final_size" in warning.cause]


def pairwise_size(is_sis):
    """The share of hosts infected by time 8, counting each infection."""

    def rates(_, y):
        s, ss, si, ii, _ = y
        triples, back = 0.6 * 0.8 * si / s, float(is_sis)
        return [
            back * (1e4 - s) - 0.6 * si,
            2 * back * si - 2 * triples * ss,
            back * ii - 1.6 * si + triples * (ss - si),
            -2 * ii + 2 * (triples + 0.6) * si,
            0.6 * si,
        ]

    start = [9990, 5 * 9990**2 / 1e4, 5 * 9.99, 0.05, 0]
    return solve_ivp(rates, (0, 8), start, "DOP853", rtol=1e-11, atol=1e-11).y[-1, -1] / 1e4


@pytest.mark.filterwarnings("ignore:the outbreak is still under way")
@pytest.mark.parametrize(
    ("text", "population"),
    [
        (SIR, "S + I + R"),
        (SIR, "N"),
        (FLOWS, "S + I + R"),
        (FLOWS, "N"),
        (SIS, "S + I"),
        (SIS, "N"),
        (REDUCED_SIS, "N"),
    ],
    ids=["sir", "sir N", "flows", "flows N", "sis", "sis N", "reduced"],
)
def test_links_are_not_counted_as_hosts(tmp_path, text, population):
    model = loaded(tmp_path, f"{text}population: {population}")
    found = point(model, horizon=8, outcomes=["final_size"])
    assert found["final_size"] == pytest.approx(pairwise_size(text in (SIS, REDUCED_SIS)), 1e-6)
    assert not doubts(model)


@pytest.mark.parametrize("population", ["S + E + I + R", "S + I + R", "N"])
def test_exposed_hosts_are_counted_and_exposed_links_are_not(tmp_path, population):
    model = loaded(tmp_path, f"{SEIR}population: {population}")
    left = episweep.simulate(model, times=[200], rtol=1e-10).S.item()
    found = point(model, horizon=200, outcomes=["final_size"])
    assert found["final_size"] == pytest.approx((9990 - left) / 1e4, 1e-6) and not doubts(model)


@pytest.mark.parametrize(
    ("text", "hosts"),
    [(SIR, "S + I + R"), (FLOWS, "S + I + R"), (SIS, "S + I"), (SEIR, "S + E + I + R")],
    ids=["sir", "flows", "sis", "seir"],
)
@pytest.mark.parametrize("population", ["", "population: S + I + SS + SI"])
def test_a_warning_names_the_hosts_among_the_links(tmp_path, text, hosts, population):
    [doubt] = doubts(loaded(tmp_path, text + population))
    assert "links" in doubt and f"'population: {hosts}'" in doubt


@pytest.mark.parametrize("population", ["S + I + R", "N", "S + V + E + Q + I + R"])
def test_hosts_that_the_population_leaves_out_are_still_counted(tmp_path, population):
    text = f"""
states: {{S: 990, V: 0, E: 0, Q: 0, I: 10, R: 0, N: 1000}}
equations:
  S: -2*S*I/N - S/10
  V: S/10 - V*I/N
  E: 2*S*I/N - E
  Q: V*I/N - Q
  I: E - I
  R: I + Q
  N: 0
new_infections: {{E: 2*S*I/N, Q: V*I/N}}
infected: [E, Q, I]
population: {population}
"""
    model = loaded(tmp_path, text)
    recovered = episweep.simulate(model, times=[200], rtol=1e-10).R.item()
    found = point(model, horizon=200, outcomes=["final_size"])
    assert found["final_size"] == pytest.approx((recovered - 10) / 1000, 1e-6) and not doubts(model)


def test_an_edge_based_model_counts_its_hosts(tmp_path):
    text = """
states: {theta: 1 - eps, pI: eps/(1 - eps), pS: (1 - 2*eps)/(1 - eps), I: 1 - exp(-z*eps)}
parameters: {z: 4, r: 0.2, mu: 0.1, eps: 1e-7}
equations:
  theta: -r*pI*theta
  pI: r*pS*pI*theta*z - r*pI*(1 - pI) - mu*pI
  pS: r*pS*pI*(1 - theta*z)
  I: r*pI*theta*z*exp(z*(theta - 1)) - mu*I
new_infections: {pI: r*pS*pI*theta*z, I: r*pI*theta*z*exp(z*(theta - 1))}
infected: [pI, I]
observe: I
"""
    model = loaded(tmp_path, text + "population: 1")
    # On a Poisson network, each of z links transmits with the chance r/(r + mu).
    size = brentq(lambda x: 1 - np.exp(-4 * 2 / 3 * x) - x, 0.1, 1)
    found = point(model, horizon=600, outcomes=["final_size"])
    assert found["final_size"] == pytest.approx(size, 1e-5) and not doubts(model)
    assert doubts(loaded(tmp_path, text))


def test_households_warn(tmp_path):
    text = """
states: {SS: 499, SI: 1, II: 0, SR: 0, IR: 0, RR: 0}
definitions: {force: (SI + 2*II + IR)/1000}
flows:
  - SS -> SI: 2*force*SS
  - SI -> II: (2 + force)*SI
  - SI -> SR: SI
  - SR -> IR: force*SR
  - II -> IR: 2*II
  - IR -> RR: IR
infected: [SI, II, IR]
"""
    for keys in ("population: 2*(SS + SI + II + SR + IR + RR)", "population: 1000", ""):
        [doubt] = doubts(loaded(tmp_path, text + keys))
        assert "household" in doubt


@pytest.mark.parametrize("population", ["population: H", "population: 100", ""])
def test_parasites_warn(tmp_path, population):
    text = """
states: {H: 100, P: 10, L: 0}
equations: {H: 1 - H/100 - P/1000, P: L*H/100 - P - P^2/(100*H), L: 5*P - L - L*H/100}
new_infections: {P: L*H/100}
infected: [P, L]
"""
    assert doubts(loaded(tmp_path, text + population))


@pytest.mark.parametrize(
    "rest",
    [
        "equations: {N: 1 - N/100, I: 2*(N - I)*I/N - I}\nnew_infections: {I: 2*(N - I)*I/N}",
        "equations: {N: -N*I/50, I: N*I/50 - I}\nnew_infections: {I: N*I/50}",
    ],
)
def test_hosts_that_run_out_are_no_parasites(tmp_path, rest):
    text = f"states: {{N: 100, I: 1}}\ninfected: [I]\npopulation: N\n{rest}"
    assert not doubts(loaded(tmp_path, text))
