"""Evaluates a model function at every run."""

from episweep.engine.compiled.lanes import call, cells
from episweep.engine.records import Evaluation
from episweep.engine.workspace import LANES


def main(w: Evaluation) -> None:
    """Writes the outputs (output, run). All runs take equally long, so it needs no queue."""
    first = 0
    while first < w.size:
        count = min(LANES, w.size - first)
        for row in range(w.table_rows):
            for lane in range(count):
                w.block[row * LANES + lane] = w.table[row * w.stride + first + lane]
        call(w, w.function, w.t, w.y, w.values)
        for row in range(w.n_outputs):
            for lane in range(count):
                w.outputs[row * w.size + first + lane] = cells(w.values)[row * LANES + lane]
        first += LANES
