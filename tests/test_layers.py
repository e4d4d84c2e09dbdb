"""The shape of the code, as docs/architecture.md describes it."""

import ast
import re
from collections import Counter
from graphlib import TopologicalSorter

from imports import MODULES, imported_by

#: From the bottom up. A module belongs to the longest name that it starts with.
LAYERS = """
    arrays collector cores datasets errors resources waiting outcomes text
    model model.printing model.analysis model.parsing model.expansion
    model.validation model.sbml model.loading
    engine
    dynamics dynamics.clock dynamics.system dynamics.solver dynamics.space dynamics.integration
    dynamics.reproduction
    dynamics.equilibria dynamics.orbits dynamics.attractors dynamics.evaluation
    dynamics.continuation dynamics.bifurcations
    study.designs study api store refine
    sensitivity.thresholds sensitivity.estimators sensitivity claims recheck.by_scipy recheck
    pipeline report report.text report.figures report.html description figure_data
    library papers jobs cli __main__
"""
MOST_FILES = 15


def height(module):
    layers = [f"episweep.{name}." for name in LAYERS.split()]
    if module == "episweep":  # It offers what the layers make, and so is above them all.
        return len(layers)
    return layers.index(max((x for x in layers if f"{module}.".startswith(x)), key=len))


def own_imports(module):
    return imported_by(module) & MODULES.keys() - {"episweep"}


def test_no_import_runs_upward():
    pairs = [(one, other) for one in MODULES for other in own_imports(one)]
    assert len(pairs) > 500
    assert not [pair for pair in pairs if height(pair[1]) > height(pair[0])]


def test_no_modules_import_each_other_in_a_circle():
    order = TopologicalSorter({module: own_imports(module) for module in MODULES}).static_order()
    assert set(order) == set(MODULES)


def test_no_folder_is_crowded():
    assert max(Counter(path.parent for path in MODULES.values()).values()) <= MOST_FILES


def test_only_the_solver_knows_the_engines_workspaces():
    private = {f"episweep.engine.{name}" for name in ("records", "workspace", "kernels")}
    outside = [module for module in MODULES if not module.startswith("episweep.engine")]
    importing = {module for module in outside if own_imports(module) & private}
    # These two read only the number of lanes, to size their chunks.
    assert importing == {"episweep.dynamics.system.points", "episweep.jobs.simulate"}
    filling = [x for x in outside if re.search(r"OdeRuns|\.runs\(", MODULES[x].read_text("utf-8"))]
    assert filling and all(x.startswith("episweep.dynamics.solver.") for x in filling)


def test_no_circle_hides_behind_the_type_checker_in_the_mathematics():
    inner = [x for x in MODULES if x.split(".")[1:2] in (["model"], ["engine"], ["dynamics"])]
    assert len(inner) > 100
    assert not [x for x in inner if "TYPE_CHECKING" in MODULES[x].read_text("utf-8")]


def test_every_module_says_what_it_is_for():
    trees = {module: ast.parse(path.read_text("utf-8")) for module, path in MODULES.items()}
    assert not [module for module, tree in trees.items() if not ast.get_docstring(tree)]
