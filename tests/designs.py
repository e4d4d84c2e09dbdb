"""Designs from the text of a study, for the tests of sampling and sensitivity."""

import json
from pathlib import Path

import numpy as np

from episweep.study.designs.read import design_from_layout, read_design
from episweep.text.document import Document

UNIT = {"min": 0, "max": 1}


def make_design(design, vary):
    """As a job gets it: through JSON."""
    made, _ = read_design(Document.from_data({"design": design, "vary": vary}, "study"), Path())
    return design_from_layout(json.loads(json.dumps(made.layout(), sort_keys=True)))


def matrix(design, rows=None):
    points = design.points(np.arange(design.size) if rows is None else rows)
    return np.column_stack(list(points.values()))


def columns(design):
    return {name: x.tolist() for name, x in design.points(range(design.size)).items()}
