"""The space in which the long run is sought.

A model's states hold more than its dynamics need. Counters act on nothing, and a conserved total
fixes one state by the others; `structure.py` finds both. A strain or species that is absent stays
absent, which gives the *faces* of `faces.py`. The `PhaseSpace` joins these to a batch of points.
"""
