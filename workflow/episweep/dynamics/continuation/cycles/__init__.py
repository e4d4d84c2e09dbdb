"""The manifold of cycles, by multiple shooting (Kuznetsov 2004, chapter 10).

A cycle is given by a ring of *nodes*, each of which the flow must take to the next. An error grows
only over one *segment* between two nodes, so unstable cycles are held as well as stable ones.

There are two kinds, and `kinds.py` chooses. An *autonomous* cycle has an unknown period and no
phase of its own. A *forced* one is a fixed point of the map over a whole number of forcing periods.
"""
