"""Plans the linear systems of a large model's stiff steps, so that no Jacobian is ever formed.

A model with groups has a full Jacobian, but only because each rate reads a row of a matrix product
or a long sum. With those nodes as further unknowns, the system is sparse, and its pattern is known
when the model is compiled. A few unknowns, about one for each group, form a dense *core*. Once they
are known, the others follow by substitution and from small blocks.

`graph.py` sets the system up, `ordering.py` chooses the core and the pivots, and `plan.py` lists
the operations as `layout.py` says. `compiled/sparse_systems.py` carries them out.
"""
