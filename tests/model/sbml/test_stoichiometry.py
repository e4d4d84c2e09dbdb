"""An imported reaction is the Markov chain that SBML describes, wherever the model has been."""

import math

import numpy as np
import pytest

import episweep
from episweep.cli import main
from episweep.model.loading.load import load_model, model_from_document
from episweep.model.numeric import compute
from episweep.model.symbolic import symbol
from episweep.store.read import open_outcomes, stored_models
from models import rates
from sbml_files import Sir, filled

RUNS = 20_000
S, I, g, town = map(symbol, ["S", "I", "g", "town"])


def gillespie(model, until):
    """Return each state's value (run,) at a time, by the direct method in all runs at once."""
    rng = np.random.default_rng(1)
    values = model.parameters
    assert not any(reaction.is_reversible for reaction in model.reactions)
    changes = np.array(
        [
            [float(x.changes.get(state, 0 * S).subs(_by_symbol(values))) for state in model.states]
            for x in model.reactions
        ]
    )
    y = np.tile([float(compute(x, values)) for x in model.initial], (RUNS, 1))
    time = np.zeros(RUNS)
    while True:
        at = values | dict(zip(model.states, y.T, strict=True))
        bounds = np.cumsum([compute(x.rate, at) + 0 * time for x in model.reactions], axis=0)
        with np.errstate(divide="ignore"):
            time += rng.exponential(size=RUNS) / np.abs(bounds[-1])
        if not (is_due := time <= until).any():
            return dict(zip(model.states, y.T, strict=True))
        chosen = (bounds > rng.uniform(size=RUNS) * bounds[-1]).argmax(axis=0)
        y[is_due] += changes[chosen[is_due]]


def _by_symbol(values):
    return {symbol(name): value for name, value in values.items()}


def dimerisation(folder, size):
    """Four molecules of A, each pair of which joins at the rate g = 0.5."""
    sir = Sir(folder, reactions=False, size=size)
    sir.species("A", 4 / size)
    sir.species("B", 0)
    sir.reaction("A A", "B", "g*(town*A)*(town*A - 1)/2")
    return sir.saved()


def converted(path):
    out = path.with_suffix(".yaml")
    assert main(["convert", str(path), str(out)]) == 0
    return load_model(out)


@pytest.mark.parametrize("size", [1, 8])
@pytest.mark.parametrize("load", [load_model, converted])
def test_molecules_join_two_at_a_time(tmp_path, size, load):
    found = gillespie(load(dimerisation(tmp_path, size)), until=0.5)
    counts = found["A"] * size
    assert (counts + 2 * found["B"] * size == 4).all()
    # A falls from 4 to 2 at the rate 3, and from 2 to 0 at the rate 0.5.
    four, two = math.exp(-1.5), 3 / 2.5 * (math.exp(-0.25) - math.exp(-1.5))
    shares = [(counts == count).mean() for count in (4, 2, 0)]
    assert shares == pytest.approx([four, two, 1 - four - two], abs=4 * 0.5 / RUNS**0.5)


def test_bursts_have_the_variance_of_a_compound_poisson_process(tmp_path):
    sir = Sir(tmp_path, reactions=False)
    sir.reaction("", "R", "b").getProduct(0).setStoichiometry(5)
    found = gillespie(load_model(sir.saved()), until=1.5)["R"]
    assert (found.mean(), found.var()) == pytest.approx((5 * 3, 25 * 3), rel=0.04)


def test_stored_results_keep_the_stoichiometry(tmp_path):
    path = dimerisation(tmp_path, 8)
    study = {"model": str(path), "outputs": {"left": {"final": "A"}}, "outcomes": ["left"]}
    results = episweep.run(study | {"vary": {"g": [0.5, 1]}}, tmp_path / "out", cores=1)
    with open_outcomes(results.folder / "outcomes.nc") as stored:
        [model] = stored_models(stored).values()
    assert model.reactions == load_model(path).reactions
    assert model.reactions[0].changes == {"A": -2 / town, "B": 1 / town}


def imported(sir):
    """Return the reactions, after checking that a converted file and a stored model have them."""
    model = load_model(sir.saved())
    assert converted(sir.path).reactions == model.reactions
    assert model_from_document(model.document).reactions == model.reactions
    return model.reactions


def test_catalysts_and_boundary_species_are_not_changed(tmp_path):
    sir = Sir(tmp_path, reactions=False)
    sir.species("W", 5, BoundaryCondition=True)
    sir.reaction("S I W", "R R I", "g*S*I*W")
    [reaction] = imported(sir)
    assert (reaction.changes, reaction.rate) == ({"S": -1, "R": 2}, g * S * I * symbol("W"))


def test_amounts_change_by_counts_and_concentrations_by_counts_over_the_size(tmp_path):
    sir = Sir(tmp_path, reactions=False, size=4)
    sir.species("D", 3, HasOnlySubstanceUnits=True)
    sir.species("C", 3, HasOnlySubstanceUnits=True, ConversionFactor="U")
    sir.reaction("S", "D C C", "town*g*S")
    [reaction] = imported(sir)
    assert reaction.changes == {"S": -1 / town, "D": 1, "C": 2 * symbol("U")}
    assert reaction.rate == town * g * S


@pytest.mark.parametrize("value", [0.3, 1e-7, 2e20, -2])
def test_a_stoichiometry_may_be_any_number(tmp_path, value):
    sir = Sir(tmp_path, reactions=False)
    sir.reaction("S", "I", "g*S").getProduct(0).setStoichiometry(value)
    assert float(imported(sir)[0].changes["I"]) == value


@pytest.mark.parametrize("rule", ["RateRule", "AssignmentRule"])
def test_a_stoichiometry_may_follow_a_rule(tmp_path, rule):
    sir = Sir(tmp_path, reactions=False)
    filled(sir.reaction("S", "I", "g*S").getProduct(0), Id="n", Constant=False)
    sir.add(rule, Variable="n", Math="1 + S")
    assert imported(sir)[0].changes["I"] == (symbol("n") if rule == "RateRule" else 1 + S)


def test_a_long_arrow_survives_conversion(tmp_path):
    sir = Sir(tmp_path, reactions=False, size=2)
    names = [f"a_species_with_a_long_name_{k}" for k in range(40)]
    for name in names:
        sir.species(name, 1)
    sir.reaction("S", " ".join(names), "g*S")
    assert len(imported(sir)[0].changes) == 41


@pytest.mark.parametrize(
    ("law", "is_reversible"), [("b*S - g*I", True), ("net", True), ("b*S/(1 + I)", False)]
)
def test_a_reaction_is_reversible_if_it_says_so_and_can_run_backwards(tmp_path, law, is_reversible):
    sir = Sir(tmp_path, reactions=False)
    sir.parameter("net")
    sir.add("AssignmentRule", Variable="net", Math="b*S - g*I")
    sir.reaction("S", "I", law).setReversible(True)
    assert imported(sir)[0].is_reversible == is_reversible


def test_dilution_is_no_loss_of_whole_individuals(tmp_path):
    sir = Sir(tmp_path, reactions=False, size=2)
    sir.model.getCompartment("town").setConstant(False)
    sir.add("RateRule", Variable="town", Math="g")
    assert imported(sir)[0].changes == {"S": -S / town}
    assert rates(load_model(sir.path))["S"] == pytest.approx(-0.9 * 0.5 / 2)
