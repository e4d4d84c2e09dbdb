"""Flows with several states and coefficients."""

import json

import pytest
import sympy

import episweep
from episweep.model.loading.load import model_from_document
from episweep.model.loading.variants import load_for_study, variables_of
from episweep.model.printing.model_file import model_text
from episweep.model.symbolic import symbol
from episweep.text.document import read_document
from models import SIR, loaded, problems, rates, written

S, I, p, k = map(symbol, "SIpk")

VIRUS = """\
states: {T: 990, I: 10, V: 0}
parameters: {beta: 1e-4, delta: 0.5, c: 3, burst: 200}
flows:
  - T + V -> I: beta*T*V
  - I -> burst V: delta*I
  - V ->: c*V
infected: [I, V]
population: T + I
"""


def with_flow(arrow, rate="k"):
    states = "states: {S: 9, E: 1, I: 1, R: 0}\nparameters: {k: 2, p: 0.25}\n"
    return f"{states}flows:\n  - {arrow}: {rate}\n"


def r0(model):
    return episweep.evaluate(model, outcomes=["r0"]).r0.item()


@pytest.mark.parametrize(
    ("arrow", "changes", "consumed"),
    [
        ("S -> I", {"S": -1, "I": 1}, "S"),
        ("S + I -> 2 I", {"S": -1, "I": 1}, "S"),
        ("S+I->I+I", {"S": -1, "I": 1}, "S"),
        ("S + I → E + I", {"S": -1, "E": 1}, "S"),
        ("2S -> 3*I", {"S": -2, "I": 3}, "S"),
        ("2 × S --> 0.5I", {"S": -2, "I": sympy.S.Half}, "S"),
        ("S -> 2E + 3I", {"S": -1, "E": 2, "I": 3}, "S"),
        ("S + E ->", {"S": -1, "E": -1}, "SE"),
        ("-> 1e3 S + 1/2 R + 5e-1 E", {"S": 1000, "R": sympy.S.Half, "E": sympy.S.Half}, ""),
        ("2 I -> I", {"I": -1}, "I"),
        ("I -> k I", {"I": k - 1}, ""),
        ("E -> p I + (1 - p)R", {"E": -1, "I": p, "R": 1 - p}, "E"),
        ("(1 - p) S -> (k + p)*I", {"S": p - 1, "I": k + p}, "S"),
        ("(S/k) S ->", {"S": -S / k}, "S"),
    ],
)
def test_an_arrow_gives_one_reaction_and_the_rates_follow(tmp_path, arrow, changes, consumed):
    model = loaded(tmp_path, with_flow(arrow))
    [reaction] = model.reactions
    assert (reaction.changes, reaction.rate, reaction.consumed) == (changes, k, tuple(consumed))
    assert not reaction.is_reversible
    assert model.rate_of == {state: changes.get(state, 0) * k for state in "SEIR"}
    assert model.written.document.problem(reaction.path, "").line == 4
    stored = model_from_document(json.loads(json.dumps(model.document)))
    printed = loaded(tmp_path, model_text(model.document))
    assert stored.reactions == printed.reactions == model.reactions


@pytest.mark.parametrize("sign", ["<->", "<=>", "⇌"])
def test_a_reversible_reaction_has_one_net_rate(tmp_path, sign):
    model = loaded(tmp_path, with_flow(f"2 S {sign} I", "k*S^2 - p*I"))
    assert model.reactions[0].is_reversible
    assert rates(model) == {"S": -2 * 161.75, "E": 0, "I": 161.75, "R": 0}


@pytest.mark.parametrize(
    ("arrow", "words"),
    [
        ("S I -> R", "a '+' is missing between 'S' and 'I'"),
        ("S*I -> R", "a '+' is missing between 'S' and 'I'"),
        ("S, I -> R", "Join states with '+'"),
        ("S - I -> R", "Join states with '+'"),
        ("S -> 1 - p I", "in brackets"),
        ("S -> -2 I", "in brackets"),
        ("S -> 1 + p I", "'1' is not a state"),
        ("S -> I*2", "before its state"),
        ("S -> I 2", "before its state"),
        ("S + -> I", "a state is missing"),
        ("S -> 2E+3I", "could be a number or a sum"),
        ("S -> n I", "unknown name 'n'"),
        ("S -> 2 J", "'J' is not a state"),
        ("S + I -> I + S", "ends where it starts"),
        ("S -> I -> R", "is not a flow"),
        ("S <- I", "is not a flow"),
        ("<->", "is not a flow"),
    ],
)
def test_a_mistake_in_an_arrow_is_named_with_its_line(tmp_path, arrow, words):
    [problem] = problems(loaded, tmp_path, with_flow(arrow))
    assert words in f"{problem.cause} {problem.fix}"
    assert problem.line == 4


def test_a_catalyst_may_have_an_equation(tmp_path):
    model = loaded(tmp_path, with_flow("S + I -> E + I") + "equations: {I: -p*I}")
    assert rates(model) == {"S": -2, "E": 2, "I": -0.25, "R": 0}


def test_groups_each_get_a_reaction_and_share_a_single_state(tmp_path):
    text = """\
groups: [a, b]
shared: [W]
states: {S: [1, 2], I: 0, W: 5}
parameters: {dose: [3, 4]}
flows:
  - S + dose W -> I: S*W
"""
    model = loaded(tmp_path, text)
    assert [reaction.changes for reaction in model.reactions] == [
        {"S_a": -1, "W": -symbol("dose_a"), "I_a": 1},
        {"S_b": -1, "W": -symbol("dose_b"), "I_b": 1},
    ]
    assert rates(model)["W"] == -(3 * 5 + 4 * 10)
    [problem] = problems(loaded, tmp_path, text + "  - dose W ->: W\n")
    assert "a value for each group" in problem.cause


def test_r0_where_a_virion_is_used_up_by_infecting(tmp_path):
    model = loaded(tmp_path, VIRUS)
    assert model.warnings == ()
    # The infected cells are healthy in the disease-free state, which has 1000.
    assert r0(model) == pytest.approx(200 * 0.1 / (3 + 0.1), rel=1e-12)


@pytest.mark.parametrize(
    ("flows", "expected"),
    [
        (["S + I -> 2 I: k*S*I/10", "I -> R: I"], 2),
        (["S -> p I + (1 - p) R: k*S*I/10", "I -> R: I"], 0.5),
        (["S -> R + I: k*S*I/10", "I ->: I"], 2),
        (["S -> E: k*S*I/10", "E -> p I + (1 - p) R: E", "I -> R: I"], 0.5),
    ],
)
def test_r0_counts_the_infected_as_susceptible_however_they_arise(tmp_path, flows, expected):
    lines = "".join(f"  - {flow}\n" for flow in flows)
    has_e = "E" in lines
    states = "{S: 9, E: 0, I: 1, R: 0}" if has_e else "{S: 9, I: 1, R: 0}"
    text = f"states: {states}\nparameters: {{k: 2, p: 0.25}}\nflows:\n{lines}"
    model = loaded(tmp_path, text, infected=["E", "I"] if has_e else ["I"])
    assert r0(model) == pytest.approx(expected, rel=1e-12)


def test_an_infection_that_is_not_one_for_one_warns_until_it_is_listed(tmp_path):
    text = VIRUS.replace("T + V -> I", "T -> I + 5 V")
    assert "counted as new infections" in loaded(tmp_path, text).warnings[0].cause
    assert loaded(tmp_path, text + "new_infections: {I: beta*T*V}").warnings == ()


def test_a_study_sets_and_varies_a_coefficient_that_the_model_leaves_open(tmp_path):
    written(tmp_path, VIRUS.replace(", burst: 200", ""))
    text = "model: model.yaml\nvariants:\n  low: {parameters: {burst: 20}}\n"
    text += "  high: {parameters: {burst: 400}}\n"
    models = load_for_study(read_document(written(tmp_path, text, "study.yaml")), tmp_path, {})
    assert [rates(model)["V"] for model in models.values()] == [100, 2000]
    study = read_document(written(tmp_path, "model: model.yaml", "study.yaml"))
    assert "burst" in variables_of(study, tmp_path).names
    assert rates(load_for_study(study, tmp_path, {"burst": 3})[""])["V"] == 15


def test_mass_action_written_out_is_the_same_model(tmp_path):
    plain = loaded(tmp_path, SIR)
    chemical = loaded(tmp_path, SIR.replace("S -> I", "S + I -> 2 I"))
    assert (chemical.rates, chemical.new_infections) == (plain.rates, plain.new_infections)


def test_new_infections_that_leave_out_one_branch_warn(tmp_path):
    text = with_flow("S -> p I + (1 - p) E", "k*S*I") + "  - I -> R: I\ninfected: [E, I]\n"
    [warning] = loaded(tmp_path, text + "new_infections: {I: p*k*S*I}").warnings
    assert "leaves out 'E'" in warning.cause


def sir_with(*flows, states="S: 0.499, V: 0.5, I: 0.001, R: 0"):
    lines = "".join(f"  - {flow}\n" for flow in (*flows, "I -> R: g*I"))
    parameters = "parameters: {b: 3, p: 0.3, q: 1 - p, g: 1, u: 0.25}"
    return f"states: {{{states}}}\n{parameters}\ninfected: [I]\nflows:\n{lines}"


def outbreak(model):
    names = ["r0", "final_size", "regime"]
    found = episweep.evaluate(model, {"p": [0, 0.3, 0.9]}, horizon=200, outcomes=names)
    return [x for name in names for x in found[name].values]


@pytest.mark.parametrize(
    "arrow",
    [
        "V -> p I + (1 - p) V",
        "V -> (1 - q) I + q V",
        "V + I -> (1 + p) I + (1 - p) V",
        "V + I -> (2 - q) I + q V",
    ],
)
def test_a_state_on_both_sides_that_loses_a_share_is_infected(tmp_path, arrow):
    model = loaded(tmp_path, sir_with("S -> I: b*S*I", f"{arrow}: b*V*I"))
    plain = loaded(tmp_path, sir_with("S -> I: b*S*I", "V -> I: p*b*V*I"))
    assert not model.warnings and outbreak(model) == pytest.approx(outbreak(plain), rel=1e-7)
    assert r0(model) == pytest.approx(3 * (0.499 + 0.3 * 0.5) / 0.999)


@pytest.mark.parametrize(
    "flow",
    [
        "S <-> I: b*(1 - u)*S*I - p*(1 - u)*I",
        "S <-> I: (1 - u)*(b*S - p)*I",
        "I <-> S: (1 - u)*(p*I - b*S*I)",
    ],
)
def test_only_the_direction_of_a_net_rate_that_infects_is_new_infections(tmp_path, flow):
    states = "S: 0.9, I: 0.1, R: 0"
    model = loaded(tmp_path, sir_with(flow, states=states))
    two = sir_with("S -> I: b*(1 - u)*S*I", "I -> S: p*(1 - u)*I", states=states)
    assert not model.warnings and r0(model) == pytest.approx(3 * 0.75 / (1 + 0.3 * 0.75))
    assert outbreak(model) == pytest.approx(outbreak(loaded(tmp_path, two)), rel=1e-7)


@pytest.mark.parametrize(
    ("flow", "true"),
    [("S <-> I: (b*S*I - p*I)/(1 + S)", 1.5 / 1.15), ("S <-> I: b*(1 - u)*S*I*(1 - I)", 2.25)],
)
def test_a_saturating_net_rate_and_one_with_no_way_back(tmp_path, flow, true):
    model = loaded(tmp_path, sir_with(flow, states="S: 0.9, I: 0.1, R: 0"))
    assert not model.warnings and r0(model) == pytest.approx(true)


def test_a_net_rate_of_infection_that_cannot_be_parted_is_named(tmp_path):
    text = sir_with("S <-> I: b*(1 - I - R)*I - p*I", states="S: 0.9, I: 0.1, R: 0")

    def lines_warned_of(text):
        return [x.line for x in loaded(tmp_path, text).warnings if "cannot be parted" in x.cause]

    assert lines_warned_of(text) == [5]
    assert not lines_warned_of(text + "new_infections: {I: b*(1 - I - R)*I}")


@pytest.mark.parametrize("arrow", ["E -> 0", "0 -> E", "E -> ∅"])
def test_nothing_is_an_empty_side(tmp_path, arrow):
    [problem] = problems(loaded, tmp_path, with_flow(arrow))
    assert "Leave that side empty" in problem.fix


@pytest.mark.parametrize("force", ["sum(I)", "C @ I", "(I + 0.1*sum(I))"])
@pytest.mark.parametrize("healthy", ["R", "S"])
def test_a_backward_direction_that_other_groups_infect(tmp_path, force, healthy):
    def grouped(*flows):
        text = sir_with(f"S -> I: b*S*{force}", *flows, states="S: 0.49, I: 0.01, R: 0.5")
        return loaded(tmp_path, "groups: 2\n" + text.replace("u: 0.25", "C: [[1, 2], [3, 1]]"))

    net = grouped(f"I <-> {healthy}: g*I - p*{healthy}*{force}")
    two = grouped(f"I -> {healthy}: g*I", f"{healthy} -> I: p*{healthy}*{force}")
    assert outbreak(net) == pytest.approx(outbreak(two), rel=1e-7)
    assert len(net.warnings) == len(two.warnings)


def test_a_vector_that_stays_infectious_with_some_chance(tmp_path):
    def with_bites(*flows):
        text = sir_with(*flows, "W -> U: 0.1*W", "U -> W: b*U*I", states="S: 0.99, I: 0.01, R: 0")
        text = text.replace("R: 0}", "R: 0, U: 2, W: 0}").replace("[I]", "[I, W]")
        return loaded(tmp_path, text + "population: S + I + R")

    model = with_bites("S + W -> I + p W + (1 - p) U: b*S*W")
    plain = with_bites("S -> I: b*S*W", "W -> U: (1 - p)*b*S*W")
    assert outbreak(model) == pytest.approx(outbreak(plain), rel=1e-7)
