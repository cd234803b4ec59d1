"""Running sums that forget."""

from __future__ import annotations

import numpy as np

from stl_components.kernels.jit import Array, kernel


def discounted(values: Array, keep: Array, start: Array) -> Array:
    """Return s (rows, n + 1), with s[0] = start and s[t + 1] = keep[t] s[t] + values[t].

    ``keep`` broadcasts against ``values``, which has no NaN.
    """
    sums = np.empty((len(values), values.shape[1] + 1))
    sums[:, 0], sums[:, 1:] = start, values
    _discount(sums, np.array(np.broadcast_to(keep, values.shape), order="C"))
    return sums


@kernel
def _discount(sums: Array, keep: Array) -> None:
    for row in range(len(sums)):
        for t in range(keep.shape[1]):
            sums[row, t + 1] += keep[row, t] * sums[row, t]
