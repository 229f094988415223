"""The two array types. Both are C-contiguous and writable, so that each kernel compiles once."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
