"""The report only reads what earlier stages have stored, and the store only moves data."""

import pytest

from imports import MODULES, reached_from


@pytest.mark.parametrize("part", ["report", "papers.figures", "store"])
def test_no_import_leads_to_the_dynamics_or_the_engine(part):
    own = {name for name in MODULES if f"{name}.".startswith(f"episweep.{part}.")}
    assert own
    reached = reached_from(*own)
    assert not [x for x in reached if x.startswith(("episweep.dynamics", "episweep.engine"))]
