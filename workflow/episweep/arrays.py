"""Names the kinds of array. A function's docstring gives their axes, such as (state, point)."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Mask = NDArray[np.bool_]
#: Positions along an axis, counts, or the codes of labels.
Integers = NDArray[np.signedinteger]
#: The values of an outcome, which may be a number or a label.
Numbers = Floats | Integers
#: Rows with named fields, as a shard stores them.
Records = NDArray[np.void]
