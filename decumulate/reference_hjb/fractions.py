"""The stock fractions at which means are taken, and the best fraction between them."""

import numpy as np

from decumulate.compiling import kernel

# Near zero a little stock changes a quiet bond's law most, so there the fractions lie closer:
# the first step is this share of an even one.
_FIRST_STEP = 0.5


def fraction_at(place: np.ndarray, cap: float) -> np.ndarray:
    """The fraction at a place from 0 to 1 along the evenly spaced rows."""
    return cap * place * (1 - (1 - _FIRST_STEP) * (1 - place))


def place_of(fraction: np.ndarray, cap: float) -> np.ndarray:
    share = fraction / (cap or 1)
    return 2 * share / (_FIRST_STEP + np.sqrt(_FIRST_STEP**2 + 4 * (1 - _FIRST_STEP) * share))


@kernel
def best_places(means: np.ndarray, rounding: float, top: np.ndarray, place: np.ndarray) -> None:
    """Fill in each column's `top` and its `place`: the best row, or the cubic's peak beside it.

    Where the rows differ by little more than rounding, the best one would be noise, so the place
    of the last column that could tell them apart is kept.
    """
    count, columns = means.shape
    best, bottom = np.zeros(columns, np.int64), means[0].copy()
    top[:] = means[0]
    for row in range(1, count):
        for i in range(columns):
            value = means[row, i]
            best[i] = row if value > top[i] else best[i]
            top[i], bottom[i] = max(top[i], value), min(bottom[i], value)
    found = 0.0
    for i in range(columns):
        if top[i] - bottom[i] > 300 * max(rounding, 1e-15 * abs(top[i])):
            found = float(best[i])
            for cell in range(max(best[i] - 1, 0), min(best[i] + 1, count - 1)):
                # The cubic through four rows is b + t (slope + t (bend + t twist)), from row b.
                at = min(max(cell, 1), count - 3)
                a, b, c, d = means[at - 1, i], means[at, i], means[at + 1, i], means[at + 2, i]
                bend, twist = (a + c) / 2 - b, (d - a) / 6 + (b - c) / 2
                slope = (c - a) / 2 - twist
                t = slope / (np.sqrt(max(bend**2 - 3 * twist * slope, 0.0)) - bend)
                if cell < at + t < cell + 1:
                    peak = b + t * (slope + t * (bend + t * twist))
                    # Between rows that differ by orders of magnitude, a cubic overshoots wildly.
                    if 0 < peak - top[i] < 0.1 * abs(top[i]):
                        top[i], found = peak, at + t
        place[i] = found / (count - 1)
