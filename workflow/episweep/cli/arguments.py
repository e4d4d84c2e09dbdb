"""Defines the arguments that several commands share."""

import argparse


def add_infected(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--infected", nargs="+", metavar="STATE", help="the infected states")


def infected_states(args: argparse.Namespace) -> list[str]:
    """Lists the states given with --infected, whether spaces or commas part them."""
    return " ".join(args.infected or ()).replace(",", " ").split()
