import pytest
import sympy

from episweep.model.loading.load import load_model, model_from_document
from episweep.model.loading.sources import builtin_names
from episweep.model.symbolic import symbol
from episweep.report.html.equations import equations
from episweep.report.html.flowchart import best_order, flowchart
from episweep.report.html.flows import links


def test_transfers_are_read_off_equations():
    rates = links(load_model("long_xiang_2011"))
    assert {pair for pair in rates if all(pair)} == {("S", "E"), ("E", "I"), ("I", "V"), ("V", "S")}
    assert rates["E", "I"] == symbol("sigma") * symbol("E")


@pytest.mark.parametrize("name", [name for name in builtin_names() if name != "seir_age"])
def test_the_arrows_add_up_to_the_equations(name):
    model = load_model(name)
    rates = links(model)
    for state, rate in zip(model.states, model.rates, strict=True):
        net = sum(((to == state) - (of == state)) * flow for (of, to), flow in rates.items())
        assert sympy.cancel(net - rate) == 0


def test_groups_share_their_arrows():
    assert list(links(load_model("seir_age"))) == [("S", "E"), ("E", "I"), ("I", "R")]


def test_neighbours_stand_together():
    model = load_model("gao_2018")
    assert best_order(list(model.states), list(links(model))) == ["V", "S", "E", "I", "R"]


def test_each_state_that_a_reaction_uses_up_points_at_its_product():
    flows = [{"T + V -> I": "T*V"}, {"I -> 9 V": "I"}, {"I -> D + C": "2*I"}]
    model = model_from_document({"states": dict.fromkeys("TVIDC", 1), "flows": flows})
    T, V, I = map(symbol, "TVI")
    assert links(model) == {
        ("T", "I"): T * V,
        ("V", "I"): T * V,
        ("I", "V"): 9 * I,
        ("I", "D"): 2 * I,
        (None, "C"): 2 * I,
    }
    assert flowchart(model).remark == "Not one for one: T + V -> I; I -> 9 V; I -> D + C."


def test_a_model_of_formulas_alone_has_no_chart_and_no_equations():
    model = model_from_document({"parameters": {"a": 1}, "definitions": {"b": "2*a"}})
    assert (flowchart(model), equations(model)) == (None, [])
