"""How accurately cycles are solved for: roughly along a branch, and exactly at a bifurcation."""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Precision:
    """The settings of the shooting."""

    #: The solver's relative tolerance.
    rtol: float
    #: A finite difference is to move the end of a segment by so many units.
    response: float
    has_central_differences: bool
    shortest_step: float
    #: Newton's tolerance on a line, whose branches are drawn, and in a plane.
    tolerance_on_line: float
    tolerance_in_plane: float


#: The multipliers have about 4 digits.
ROUGH = Precision(
    rtol=1e-8,
    response=1e-5,
    has_central_differences=False,
    shortest_step=1e-5,
    tolerance_on_line=1e-5,
    tolerance_in_plane=2e-4,
)
#: They have about 8, for twice the work.
EXACT = Precision(
    rtol=1e-10,
    response=1e-4,
    has_central_differences=True,
    shortest_step=2e-4,
    tolerance_on_line=1e-5,
    tolerance_in_plane=1e-5,
)
#: The same with longer differences. What changes between the two is the differences' error.
SECOND_OPINION = replace(EXACT, response=3 * EXACT.response)
