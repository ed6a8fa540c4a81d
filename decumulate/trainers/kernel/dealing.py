"""Two measures that take most of the noise out of the gradient, where periods are independent.

What lies ahead of a path then depends only on its state. Forward, paths are ranked by state and
dealt consecutive returns of an even pool, so that neighbours between them meet the whole law.
Backward, neighbours share the mean of their adjoints. That also keeps the weights of a tilted pool
from spreading, date after date.
"""

import numpy as np

from decumulate.compiling import kernel
from decumulate.trainers.kernel.layout import BIN, ONE, PICK, ROW, ZERO, Pool

# Paths are neighbours if they share a life state and one of so many bins. With a signal, its own
# bins take the place of the finest ones of wealth.
BINS, SIGNAL_BINS = 1024, 16


@kernel
def sort_into_bins(
    life: np.ndarray, wealth: np.ndarray, rows: int, places: np.ndarray, across: np.ndarray
) -> None:
    bins, row = places[BIN], places[ROW]
    count = BINS if rows == 1 else BINS // 4
    for i in range(len(wealth)):
        place = wealth[i] / (abs(wealth[i]) + ONE) * np.float32(count // 2 - 2)
        # No wealth at all has a bin of its own, which also takes any NaN.
        side = np.ceil(place) if place > ZERO else np.floor(place) if place < ZERO else ZERO
        bins[i] = life[i] * np.uint32(count) + np.uint32(np.int32(side) + count // 2)
    for i in range(len(wealth) * (rows > 1)):
        along = (row[i] % rows + across[i]) / (rows - 1)
        bins[i] = bins[i] * SIGNAL_BINS + min(int(along * SIGNAL_BINS), SIGNAL_BINS - 1)


@kernel
def deal(pool: Pool, t: int, places: np.ndarray) -> None:
    """Give each path its position in the pool: if ranked, by a counting sort of the bins."""
    bins, pick, first = places[BIN], places[PICK], pool.offsets[t]
    if not pool.ranked:
        for i in range(len(pick)):
            pick[i] = first + i
        return
    counts = np.zeros(bins.max() + 1, np.uint32)
    for i in range(len(pick)):
        pick[i] = counts[bins[i]]
        counts[bins[i]] = pick[i] + 1
    for k in range(len(counts)):
        counts[k], first = first, first + counts[k]
    wrap = np.uint32(pool.returns.shape[1] - 1)  # its size is a power of two
    for i in range(len(pick)):
        pick[i] = (pick[i] + counts[bins[i]]) & wrap


@kernel
def weigh(mass: np.ndarray, earned: np.ndarray, odds: np.ndarray, places: np.ndarray) -> None:
    """Undo a tilt. Neighbours first pool their pasts, or the odds of all dates would multiply."""
    bins, pick = places[BIN], places[PICK]
    sums = np.zeros((bins.max() + 1, 3), mass.dtype)
    for i in range(len(mass)):
        sums[bins[i], 0] += mass[i] > 0
        sums[bins[i], 1] += mass[i]
        sums[bins[i], 2] += mass[i] * earned[i]
    for i in range(len(mass)):
        if mass[i] > 0:
            mass[i] = sums[bins[i], 1] / sums[bins[i], 0] * odds[pick[i]]
            earned[i] = sums[bins[i], 2] / sums[bins[i], 1]


@kernel
def share_adjoints(adjoint: np.ndarray, bins: np.ndarray) -> None:
    """Give each path the mean adjoint of its bin."""
    sums = np.zeros((bins.max() + 1, 2), adjoint.dtype)
    for i in range(len(adjoint)):
        sums[bins[i], 0] += adjoint[i]
        sums[bins[i], 1] += ONE
    for i in range(len(adjoint)):
        adjoint[i] = sums[bins[i], 0] / sums[bins[i], 1]
