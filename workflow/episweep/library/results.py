"""Opens the results of one study as xarray, pandas and Matplotlib objects."""

from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from episweep.errors import InputError, Problem, did_you_mean
from episweep.figure_data.on_demand import with_diagnostics, with_figure_data
from episweep.library.held_run import HeldRun
from episweep.report.figures import style
from episweep.report.figures.draw import draw_study
from episweep.report.html.notebook import results_html
from episweep.report.html.section import pictures
from episweep.report.stored import StoredStudy, figure_settings
from episweep.report.text.summary import findings
from episweep.store.files import FIGURES, OUTCOMES_FILE
from episweep.store.read import open_outcomes, with_dates

#: A larger outcomes.nc is read as it is used.
_LOADED_BYTES = 2**28


class Results:
    """What a run left in a study's `folder`. What the study does not have is None.

    It goes on showing that run when another is made into the same folder.
    """

    def __init__(self, folder: Path) -> None:
        self._run = HeldRun(folder)
        self._drawn: dict[str, Figure] = {}

    @property
    def folder(self) -> Path:
        """Where the files of this run are now."""
        return self._run.folder

    @cached_property
    def outcomes(self) -> xr.Dataset:
        """Every outcome and output at every point."""
        dataset = open_outcomes(self._run.files / OUTCOMES_FILE)
        if dataset.nbytes > _LOADED_BYTES:
            self._run.keep_until_exit()
            return dataset
        with dataset:
            return dataset.load()

    @cached_property
    def sensitivity(self) -> xr.Dataset | None:
        """The indices of a sampled design."""
        path = self._run.files / "sensitivity.nc"
        if not path.exists():
            return None
        stored = xr.load_dataset(path, engine="netcdf4", decode_times=False, decode_timedelta=False)
        return with_dates(stored)

    def _table(self, name: str) -> pd.DataFrame | None:
        with StoredStudy(self._run.files) as stored:
            return stored.table(name) if (stored.folder / name).exists() else None

    @cached_property
    def bifurcations(self) -> pd.DataFrame | None:
        """The bifurcations of a grid."""
        return self._table("bifurcations.csv")

    @cached_property
    def cycles(self) -> pd.DataFrame | None:
        """The branches of cycles of a grid that is drawn along one parameter."""
        return self._table("cycles.csv")

    @cached_property
    def claims(self) -> pd.DataFrame | None:
        """How each claim fared."""
        return self._table("claims.csv")

    @cached_property
    def recheck(self) -> pd.DataFrame | None:
        """The points that were computed again, alone and by SciPy."""
        return self._table("recheck.csv")

    @cached_property
    def comparison(self) -> pd.DataFrame | None:
        """Each variant against the baseline."""
        return self._table("comparison.csv")

    @cached_property
    def tornado(self) -> pd.DataFrame | None:
        """The effect of each parameter alone, where ranges lie round the model's values."""
        return self._table("tornado.csv")

    @property
    def figures(self) -> list[str]:
        """The names that `figure` takes."""
        return [picture.name for picture in pictures(self._run.files / FIGURES)]

    def figure(self, name: str) -> Figure:
        """One of the `figures`, drawn afresh, to restyle and to save."""
        if name not in self._drawn:
            self._drawn = self._draw()
        if name not in self._drawn:
            choices = f"There are: {', '.join(self._drawn) or 'none'}."
            fix = did_you_mean(name, self._drawn) or choices
            raise InputError(Problem(f"there is no figure '{name}'", str(self.folder), fix=fix))
        # The caller may restyle it, so the next call draws it again.
        return self._drawn.pop(name)

    def _draw(self) -> dict[str, Figure]:
        """Draws all the figures, into memory."""
        with (
            with_figure_data(self._run.files) as folder,
            TemporaryDirectory() as scratch,
            style.collecting() as figures,
        ):
            draw_study(folder, figure_settings(folder), Path(scratch))
        return figures

    def __repr__(self) -> str:
        with with_diagnostics(self._run.files) as folder:
            lines = [f"Results in {self.folder}", *findings(folder)]
        return "\n  ".join([*lines, f"Figures: {', '.join(self.figures) or 'none'}."])

    def _repr_html_(self) -> str:
        with with_diagnostics(self._run.files) as folder:
            return results_html(folder)


def open_results(folder: str | Path) -> Results:
    """The results of a study that has been run, from its folder, such as "results/map"."""
    path = Path(folder).expanduser().absolute()
    path = path.parent if path.name == OUTCOMES_FILE else path
    if not (path / OUTCOMES_FILE).is_file():
        near = [*path.glob(f"[!.]*/{OUTCOMES_FILE}")] or path.parent.glob(f"[!.]*/{OUTCOMES_FILE}")
        names = ", ".join(sorted(str(each.parent) for each in near))
        fix = f"Name the folder of one study: {names}." if names else "Run the study first."
        raise InputError(
            Problem(f"there is no {OUTCOMES_FILE} in this folder", str(folder), fix=fix)
        )
    open_outcomes(path / OUTCOMES_FILE).close()
    return Results(path)
