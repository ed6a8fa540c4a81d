"""Reading a table at each path's state, and adding gradients to it."""

from typing import Any

import numpy as np

from decumulate.compiling import kernel
from decumulate.trainers.kernel.layout import ONE, ZERO


@kernel
def locate(
    wealth: np.ndarray,
    middle: np.float32,
    nodes: int,
    row: np.ndarray,
    cell: np.ndarray,
    part: np.ndarray,
    stretch: np.ndarray,
) -> None:
    """Each wealth's cell in its row, how far along it lies, and that position's derivative."""
    count = np.float32(nodes)
    for i in range(len(wealth)):
        inverse = ONE / ((wealth[i] if wealth[i] > ZERO else ZERO) + middle)
        position = count - count * middle * inverse
        left, part[i] = cell_of(position, count)
        cell[i] = row[i] * np.uint32(nodes) + left
        stretch[i] = count * middle * inverse * inverse if position < count - ONE else ZERO


@kernel
def cell_of(position: Any, nodes: Any) -> tuple[np.uint32, Any]:
    """The cell that a position along so many nodes lies in, and how far along it."""
    end = nodes - ONE
    position = position if position < end else end  # NaN too, so no index ever leaves a table
    left = min(np.floor(position if position > ZERO else ZERO), end - ONE)
    return np.uint32(np.int32(left)), position - left


@kernel
def read(
    table: np.ndarray,
    cell: np.ndarray,
    part: np.ndarray,
    across: np.ndarray,
    value: np.ndarray,
    rise: np.ndarray,
) -> None:
    """A table of shape (lives, axis, nodes) at each path, and its rise over the path's cell."""
    low = table.ravel()
    high = low[1:]
    for i in range(len(cell)):
        value[i], rise[i] = low[cell[i]], high[cell[i]]
    if table.shape[1] > 1:
        low, high = low[table.shape[2] :], high[table.shape[2] :]
        for i in range(len(cell)):
            value[i] += across[i] * (low[cell[i]] - value[i])
            rise[i] += across[i] * (high[cell[i]] - rise[i])
    for i in range(len(cell)):
        rise[i] -= value[i]
        value[i] += part[i] * rise[i]


@kernel
def add(
    sums: np.ndarray, cell: np.ndarray, part: np.ndarray, across: np.ndarray, pull: np.ndarray
) -> None:
    """The transpose of `read`."""
    low = sums.ravel()
    high = low[1:]
    if sums.shape[1] > 1:
        next_low, next_high = low[sums.shape[2] :], high[sums.shape[2] :]
        for i in range(len(cell)):
            next_low[cell[i]] += pull[i] * across[i] * (ONE - part[i])
            next_high[cell[i]] += pull[i] * across[i] * part[i]
            pull[i] *= ONE - across[i]
    for i in range(len(cell)):
        low[cell[i]] += pull[i] * (ONE - part[i])
        high[cell[i]] += pull[i] * part[i]


@kernel
def read_one(
    table: np.ndarray, nodes: int, cell: int, part: float, across: float
) -> tuple[float, float, float]:
    """A flat table with an axis at one path: its value, and its rises along wealth and across."""
    rise, next_rise = table[cell + 1] - table[cell], table[cell + nodes + 1] - table[cell + nodes]
    low, high = table[cell] + part * rise, table[cell + nodes] + part * next_rise
    return low + across * (high - low), rise + across * (next_rise - rise), high - low


@kernel
def add_one(sums: np.ndarray, nodes: int, cell: int, part: float, across: float, by: float) -> None:
    """The transpose of `read_one`."""
    sums[cell] += by * (1 - across) * (1 - part)
    sums[cell + 1] += by * (1 - across) * part
    sums[cell + nodes] += by * across * (1 - part)
    sums[cell + nodes + 1] += by * across * part
