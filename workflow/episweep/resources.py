"""Where the workflow's own files are, in a checkout and in an installed package."""

from pathlib import Path

PACKAGE = Path(__file__).resolve().parent
_BUNDLED = PACKAGE / "bundled"

#: Holds the Snakefile, workflow/ and config/.
ROOT = _BUNDLED if _BUNDLED.is_dir() else PACKAGE.parents[1]
MODELS = ROOT / "config" / "models"
