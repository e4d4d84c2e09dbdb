"""Names the steppers that the integrator is compiled with. Nothing else names them."""

from episweep.engine.compiled.steppers import dop853 as explicit
from episweep.engine.compiled.steppers import rodas as stiff
from episweep.engine.compiled.steppers import taylor as smooth
from episweep.engine.compiled.steppers.base import Stepper

#: Runs start with the first if their rates have a Taylor series, and else with the second.
SMOOTH: Stepper = smooth
EXPLICIT: Stepper = explicit
STIFF: Stepper = stiff
