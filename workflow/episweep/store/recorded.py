"""Plans a study again from its outcomes.nc alone."""

import json
from pathlib import Path

from pydantic import ValidationError

from episweep.errors import InputError, Problem
from episweep.store.read import open_outcomes, stored_design, stored_models, stored_study
from episweep.study import validation
from episweep.study.plan import Plan, Study
from episweep.study.planner import build_plan


def plan_recorded(path: Path) -> Plan:
    """The plan that an outcomes.nc records in its attributes."""
    with open_outcomes(path) as dataset:
        try:
            study = stored_study(dataset)
            if problems := list(validation.name(study["name"], str(path))):
                raise InputError(*problems)
            design = stored_design(dataset)
            return build_plan(Study(**study), stored_models(dataset), design)
        except (KeyError, TypeError, json.JSONDecodeError, ValidationError) as error:
            cause = f"its record of the study is damaged ({type(error).__name__}: {error})"
            raise InputError(Problem(cause, str(path))) from None
