"""Runs the time-course cases of the SBML test suite (github.com/sbmlteam/sbml-test-suite).

python scripts/sbml_test_suite.py cases/semantic [CASE...] [--oldest] [--verbose]

`simulate` gives states only. So each variable that a case reports is added to a copy of its file as
a parameter with an assignment rule, times or over its compartment as the settings ask. The importer
makes that a definition, which is evaluated on the simulated states.
"""

import argparse
import re
import signal
import sys
import tempfile
import warnings
from collections import Counter
from pathlib import Path

import libsbml
import numpy as np

import episweep
from episweep.arrays import Floats
from episweep.model.numeric import compute
from episweep.outcomes import Status

Settings = dict[str, list[str]]
#: A case that takes longer counts as a crash.
SECONDS = 10


def read_settings(case: Path) -> Settings:
    lines = (case / f"{case.name}-settings.txt").read_text().splitlines()
    pairs = (line.partition(":") for line in lines)
    return {key.strip(): value.replace(",", " ").split() for key, _, value in pairs}


def as_reported(model: libsbml.Model, name: str, settings: Settings) -> libsbml.ASTNode:
    """Return a variable's formula: for a species, as the amount or concentration asked for."""
    formula = "x"
    if (species := model.getSpecies(name)) is not None:
        has_extent = model.getCompartment(species.getCompartment()).getSpatialDimensionsAsDouble()
        if species.getHasOnlySubstanceUnits():
            formula = "x/size" if name in settings["concentration"] and has_extent else "x"
        elif name in settings["amount"] and has_extent:
            formula = "x*size"
    node = libsbml.parseL3Formula(formula)
    if formula == "x":
        node.setName(name)
    else:
        node.getChild(0).setName(name)
        node.getChild(1).setName(species.getCompartment())
    return node


def with_probes(file: Path, settings: Settings) -> str:
    """Return the SBML with a parameter `probe_0`, `probe_1`, ... for each variable."""
    document = libsbml.readSBMLFromFile(str(file))
    model = document.getModel()
    for index, name in enumerate(settings["variables"]):
        parameter, rule = model.createParameter(), model.createAssignmentRule()
        parameter.setId(f"probe_{index}")
        parameter.setConstant(False)
        rule.setVariable(f"probe_{index}")
        rule.setMath(as_reported(model, name, settings))
    return str(libsbml.writeSBMLToString(document))


def simulated(file: Path, settings: Settings) -> tuple[Floats, Status]:
    """Return the variables on (time, variable), and how the run ended."""
    start, duration, steps = (float(settings[key][0]) for key in ("start", "duration", "steps"))
    times = start + duration * np.arange(steps + 1) / steps
    episweep.load_model(file)  # A refusal is of the file as it is.
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, file.name)
        copy.write_text(with_probes(file, settings), encoding="utf-8")
        model = episweep.load_model(copy)
    found = episweep.simulate(model, times=times)
    states = np.stack([found[name].values for name in model.states], axis=-1)
    values = model.values_along({}, states, times)
    probes = (model.definitions[f"probe_{index}"] for index in range(len(settings["variables"])))
    columns = [np.broadcast_to(compute(x, values), (1, len(times)))[0] for x in probes]
    return np.stack(columns, axis=-1), Status(found["status"].item())


def give_up(*_: object) -> None:
    raise TimeoutError(f"no answer within {SECONDS} s")


def judged(case: Path, file: Path) -> tuple[str, str]:
    """Return the verdict on a case, and its cause."""
    settings = read_settings(case)
    signal.signal(signal.SIGALRM, give_up)
    signal.alarm(SECONDS)
    try:
        found, status = simulated(file, settings)
    except episweep.InputError as error:
        return "refused", error.problems[0].cause
    except Exception as error:
        return "crashed", repr(error)
    finally:
        signal.alarm(0)
    if status not in (Status.OK, Status.NEGATIVE_STATE):  # The suite lets states be negative.
        return "stopped", f"the status is {status.name.lower()}"
    expected = np.loadtxt(case / f"{case.name}-results.csv", delimiter=",", skiprows=1)[:, 1:]
    rtol, atol = (float(settings[key][0]) for key in ("relative", "absolute"))
    agrees = np.isclose(found, expected, rtol=rtol, atol=atol, equal_nan=True)
    if agrees.all():
        return "passed", ""
    at = tuple(np.argwhere(~agrees)[0])
    name = settings["variables"][at[1]]
    return "wrong", f"{name} at step {at[0]} is {found[at]:.9g}, not {expected[at]:.9g}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("cases", nargs="*")
    parser.add_argument("--oldest", action="store_true", help="not the newest level of each case")
    parser.add_argument("--verbose", action="store_true", help="a line for every case")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    verdicts, causes = Counter[str](), Counter[str]()
    for case in sorted(arguments.folder.glob("[0-9]" * 5)):
        is_time_course = bool(read_settings(case)["duration"])
        if not is_time_course or (arguments.cases and case.name not in arguments.cases):
            continue
        levels = sorted(case.glob("*-sbml-l?v?.xml"))
        file = levels[0] if arguments.oldest else levels[-1]
        verdict, cause = judged(case, file)
        verdicts[verdict] += 1
        if verdict == "refused":
            causes[re.sub(r"(?<!package )(?<!function )'[^']*'", "'...'", cause)] += 1
        if arguments.verbose or verdict not in ("passed", "refused"):
            print(case.name, verdict, cause, flush=True)
    for cause, count in causes.most_common():
        print(f"{count:5} refused: {cause}")
    print(", ".join(f"{count} {verdict}" for verdict, count in verdicts.most_common()))
    sys.exit(bool(verdicts.keys() - {"passed", "refused", "stopped"}))


if __name__ == "__main__":
    main()
