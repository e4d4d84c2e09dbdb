"""List the built-in models."""

import argparse
import shutil
import textwrap

from episweep.resources import MODELS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    pass


def run(args: argparse.Namespace) -> int:
    from episweep.text.document import read_document

    paths = sorted(MODELS.glob("*.yaml"))
    indent = " " * (2 + max(len(path.stem) for path in paths))
    width = max(shutil.get_terminal_size().columns, 2 * len(indent))
    for path in paths:
        line = path.stem.ljust(len(indent)) + read_document(path).data.get("description", "")
        print(textwrap.fill(line, width, subsequent_indent=indent))
    return 0
