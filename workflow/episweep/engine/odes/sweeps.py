"""Chooses between the integrator for all models and one that is compiled for a single model.

The two come from one source and give the same bits. A model's own has its rates inlined and its
states unrolled, which makes a step up to twice as fast, but takes a moment to compile. So a
model gets one only when it has been used enough, or where one is in the cache already.
"""

from collections.abc import Mapping
from time import thread_time

from episweep.engine import kernels
from episweep.engine.kernels import Entry, Kernel, Specifics
from episweep.engine.records import Integration

#: A model with more states keeps the kernel for all models, whose loops cost it little.
MOST_STATES = 24
#: So does one whose functions would have more lines when inlined, and take too long to compile.
_MOST_LINES = 12_000
#: How often each sweep has the rates inlined, roughly. It has any other function about once.
_CALLS_OF_RATES = {kernels.SMOOTH_SWEEP: 3, kernels.EXPLICIT_SWEEP: 16, kernels.STIFF_SWEEP: 4}
#: A model gets its own kernel after about as many seconds in the other as compiling takes.
SECONDS_BEFORE_COMPILING = 1.0
#: It gets one at once for so many time courses, which need only that one and are seldom the last.
RUNS_WORTH_COMPILING = 2048

#: Counts that may differ between the workspaces of one model. A kernel leaves out what is 0.
_FEATURES = ("n_times", "n_tables", "watching_minima")


def purpose_of(work: Integration) -> tuple[object, ...]:
    """Returns what must agree between two workspaces of a model for one kernel to serve both."""
    shared = work.shared
    in_use = [shared[name] != 0 for name in _FEATURES]
    counts = shared["n_tracked"], shared["n_parameters"], shared["n_discrete"]
    return (*in_use, *counts, shared["scales"].tobytes())


class Sweep:
    """One sweep of the integrator, for one model and one `purpose_of` a workspace.

    `texts` gives the text of each model function that the sweep calls, by the name of its field.
    """

    def __init__(self, kernel: Kernel, work: Integration, texts: Mapping[str, str]) -> None:
        self._kernel = kernel
        self._own: Entry | None = None
        self._seconds = 0.0
        self._specifics = None
        lines = {name: text.count("\n") for name, text in texts.items()}
        lines["rates"] *= _CALLS_OF_RATES[kernel]
        if work.n <= MOST_STATES and sum(lines.values()) <= _MOST_LINES:
            self._specifics = _specifics(work, texts)
            if kernels.is_cached(kernel, self._specifics):
                self._own = kernels.load(kernel, self._specifics)

    def __call__(self, work: Integration) -> bool:
        """Sweeps the runs; returns whether any is left waiting for the other method."""
        if self._own is None and self._specifics is not None and self._pays(work):
            self._own = kernels.load(self._kernel, self._specifics)
        if self._own is not None:
            return bool(kernels.run(self._own, work))
        entry = kernels.for_all_models(self._kernel)
        start = thread_time()
        any_waits = kernels.run(entry, work)
        self._seconds += thread_time() - start
        return bool(any_waits)

    def _pays(self, work: Integration) -> bool:
        if self._seconds >= SECONDS_BEFORE_COMPILING:
            return True
        is_first_sweep = self._kernel is not kernels.STIFF_SWEEP and not work.t[0]
        return is_first_sweep and work.n_times > 0 and work.size >= RUNS_WORTH_COMPILING


def _specifics(work: Integration, texts: Mapping[str, str]) -> Specifics:
    fields: dict[str, object] = {name: int(work.shared[name]) for name in work.counts}
    fields |= {name: 0 for name in _FEATURES if not work.shared[name]}
    fields |= {"kept_rows": work.kept_rows, "table_rows": work.table_rows}
    fields["scales"] = tuple(work.scales.tolist())
    rows = {name: x.start if isinstance(x, slice) else x for name, x in work.places.items()}
    return Specifics(fields=fields, rows=rows, functions=texts)
