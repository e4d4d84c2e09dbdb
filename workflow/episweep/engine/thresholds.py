"""The numbers inside the kernels that can decide a label."""

#: A falling logarithm has EMPTIED once its slope times the time is below this, since steps are then
#: too short to advance the time.
PLUNGE = -1e15

#: A value within this share of a peak, ten tolerances, is at it, as only rounding could tell when.
PLATEAU = 1e-7

#: A curve is left where its factor falls below this.
SMALLEST_FACTOR = 1e-11
#: A curve is also left where log(factor) is this far above both zero and its least value so far,
#: from where it is unlikely to come back.
FAR_ABOVE = 9.0
#: A log(factor) within this of zero has no sign, since rounding could give it either.
SIGNLESS = 1e-12

#: Bounds on a spectral radius have met once they differ by this share of it.
BOUNDS_MEET = 1e-13
