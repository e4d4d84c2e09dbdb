"""Print a model's equations, disease-free state, R0, equilibria and elasticities.

Numbers are those at the model's default parameters.
"""

import argparse
import sys

from episweep.cli.arguments import add_infected, infected_states


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", help="a built-in name, or a YAML or SBML file")
    parser.add_argument("--latex", action="store_true", help="print LaTeX, for use with amsmath")
    add_infected(parser)


def run(args: argparse.Namespace) -> int:
    from episweep.description.blocks import describe
    from episweep.model.loading.load import load_model
    from episweep.report.text.typeset import Latex, Text

    model = load_model(args.model, infected=infected_states(args))
    for warning in model.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    for block in describe(model, Latex(model) if args.latex else Text(model)):
        print(block, end="\n\n", flush=True)
    return 0
