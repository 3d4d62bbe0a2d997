"""How the authors' stepwise search picks among its candidates."""

import numpy as np

from econrep.core.compiled import compiled


@compiled()
def first_negative_record(z: np.ndarray) -> int:
    """The authors' scan keeps its best |z| with the sign, so a negative one is never beaten."""
    best = 0
    for j in range(1, len(z)):
        if abs(z[j]) < z[best]:
            best = j
    return best
