"""A model keeps what was written, and knows where each flat name came from."""

import pickle

from episweep.model.axes import Axis, Origin, flat_names, origins_on
from episweep.model.parsing.parse import parse_model
from episweep.report.html.equations import compartments
from episweep.text.document import read_document
from episweep.text.syntax import parse
from models import loaded, written

TEXT = """\
start: 2020-03-01
time_unit: day
groups: [0-4, 75+]
shared: [W, W_0_4]
states: {S: N, I: 1, I_0_4: 2, W: 0, W_0_4: 0}
parameters: {N: [10, 20], N_75plus: 30, half: N/2, C: [[1, 2], [3, 4]], g: 1}
flows:
  - S -> I: (t < 2020-04-01) * S * C @ I
  - I -> W + 2 W_0_4: g*I
outputs:
  cases: {final: I}
  water: {final: W}
  water_0_4: {final: W_0_4}
"""
AGES = Axis("group", ("0-4", "75+"))


def test_parsing_expands_nothing(tmp_path):
    model = parse_model(read_document(written(tmp_path, TEXT)))
    assert model.axes == (AGES,)
    assert [model.states[name].axes for name in "SW"] == [(AGES,), ()]
    assert [model.parameters[name].axes for name in "NCg"] == [(AGES,), (AGES, AGES), ()]
    infection, shedding = model.reactions
    assert infection.rate.tree == parse("(t < 2020-04-01) * S * C @ I")
    assert [each.state for each in shedding.scheme.products] == ["W", "W_0_4"]
    assert model.document.problem(shedding.path, "").line == 9


def test_each_flat_name_has_its_origin(tmp_path):
    model = loaded(tmp_path, TEXT)
    assert model.origins["I_0_4"] == Origin("I", {"group": "0-4"})
    assert model.origins["N_75plus"] == Origin("N", {"group": "75+"})
    assert model.axes_by_name["half"] == (AGES,)
    assert model.elements("cases") == ["cases_0_4", "cases_75plus"]
    assert model.elements("C") == model.elements("g") == model.elements("unknown") == []
    assert pickle.loads(pickle.dumps(model)).origins == model.origins


def test_a_name_that_only_looks_like_a_groups_is_its_own(tmp_path):
    model = loaded(tmp_path, TEXT)
    assert model.elements("W") == model.elements("water") == []
    assert model.origins["water_0_4"] == Origin("water_0_4", {})
    assert list(compartments(model).values()) == ["S", "S", "I", "I", "W", "W_0_4"]


def test_names_on_several_axes_run_fastest_along_the_last():
    axes = (AGES, Axis("risk", ("low", "high")))
    assert flat_names("S", axes) == ["S_0_4_low", "S_0_4_high", "S_75plus_low", "S_75plus_high"]
    assert dict(origins_on("S", axes))["S_75plus_low"].labels == {"group": "75+", "risk": "low"}
