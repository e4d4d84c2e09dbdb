"""Names the two steppers that the integrator is compiled with. Nothing else names them."""

from episweep.engine.compiled.steppers import dop853 as explicit
from episweep.engine.compiled.steppers import rodas as stiff
from episweep.engine.compiled.steppers.base import ExplicitStepper, Stepper

EXPLICIT: ExplicitStepper = explicit
STIFF: Stepper = stiff
