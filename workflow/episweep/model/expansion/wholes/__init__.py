"""Works out what an expression that differs by group means for the whole population.

Adding up the groups is right for `I`, but not for `I/N`, whose whole is `sum(I)/sum(N)`, nor for
`price*doses + campaign`, which would count the campaign in each group. So each part of the syntax
tree gets a `Reading` of what it is (`readings.py`), from those of its operands (`rules.py`) and
from what the rest of the model tells (`facts.py`). `reader.py` walks the tree and words the doubts.
"""
