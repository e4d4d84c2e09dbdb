"""Parameter sweeps and sensitivity studies of compartmental epidemic models."""

import argparse
import atexit
import gc
import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from episweep import __version__
from episweep.errors import InputError

#: Each is a module here with `add_arguments(parser)` and `run(args)`; its docstring is its help.
COMMANDS = ("run", "check", "describe", "models", "init", "convert")
INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    """Runs one command, and returns its exit code. Bad input is reported without a traceback."""
    # On its way out, Python would search all of SymPy's and Snakemake's objects for cycles.
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Greek letters must not end a command in an ASCII locale.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        args = _parse(sys.argv[1:] if argv is None else list(argv))
        return args.run(args)
    except InputError as error:
        print(error, file=sys.stderr)
    except BrokenPipeError:
        # The reader left, as `head` does; Python would complain again when it flushes.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        print(f"{error.filename or 'episweep'}: {error.strerror or error}", file=sys.stderr)
    except KeyboardInterrupt:
        return INTERRUPTED
    return 1


def _parse(argv: list[str]) -> argparse.Namespace:
    """Parses the command line. The result's `run` is the function of the chosen command."""
    parser = argparse.ArgumentParser(prog="episweep", description=__doc__)
    parser.add_argument("--version", action="version", version=f"episweep {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    # Only the chosen command is imported, since some need heavy libraries.
    needed = argv[:1] if argv and argv[0] in COMMANDS else COMMANDS
    for name in needed:
        module = import_module(f"episweep.cli.{name}")
        text = module.__doc__ or ""
        command = commands.add_parser(
            name, help=text.partition("\n")[0], description=text, allow_abbrev=False
        )
        command.set_defaults(run=module.run)
        module.add_arguments(command)
    args, unknown = parser.parse_known_args(argv)
    # `run` hands the arguments that it does not know to Snakemake.
    if "passed_on" in args:
        args.passed_on = unknown
    elif unknown:
        parser.error(f"unrecognized arguments: {' '.join(unknown)}")
    return args
