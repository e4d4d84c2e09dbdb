"""Parameter sweeps and sensitivity studies of compartmental epidemic models."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from episweep.collector import collector_paused

if TYPE_CHECKING:
    from episweep.api import evaluate, simulate
    from episweep.errors import InputError
    from episweep.library.models import load_model
    from episweep.library.results import open_results
    from episweep.library.studies import run

__all__ = ["InputError", "evaluate", "load_model", "open_results", "run", "simulate"]
__version__ = "0.1.0"

# Imported on first use: every cluster job parses the Snakefile, which must stay light.
_HOMES = {
    "InputError": "episweep.errors",
    "evaluate": "episweep.api",
    "load_model": "episweep.library.models",
    "open_results": "episweep.library.results",
    "run": "episweep.library.studies",
    "simulate": "episweep.api",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'episweep' has no attribute {name!r}")
    with collector_paused():
        return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
