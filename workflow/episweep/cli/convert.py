"""Write an SBML model as a model file that you can read and edit."""

import argparse
import sys
import textwrap
from pathlib import Path

from episweep.cli.arguments import add_infected, infected_states
from episweep.errors import InputError, Problem


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", type=Path, help="an SBML file")
    parser.add_argument("out", type=Path, nargs="?", help="the new file (default: print it)")
    parser.add_argument("-o", "--out", type=Path, dest="named_out", help="the same, as an option")
    add_infected(parser)


def run(args: argparse.Namespace) -> int:
    from episweep.model.analysis.infection import infected_candidates
    from episweep.model.loading.load import load_model
    from episweep.model.printing.model_file import model_text
    from episweep.store.atomic import write_text

    out = args.named_out or args.out
    if out and out.exists():
        raise InputError(Problem("this file exists", str(out), fix="Remove it, or name another."))
    model = load_model(args.model, infected=infected_states(args))
    text = model_text(model.document)
    if not model.infected:
        guess = load_model(args.model, infected=infected_candidates(model)).document
        lines = model_text({key: guess.get(key) for key in ("infected", "new_infections")})
        text += "\n# A study needs the infected states. Check this guess, then remove the '#'.\n"
        text += textwrap.indent(lines or "infected: []\n", "# ")
    for warning in model.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    if out:
        write_text(out, text)
    else:
        sys.stdout.write(text)
    return 0
