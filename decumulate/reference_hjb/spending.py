"""The best spending at one date, given what the wealth that is left would be worth."""

from typing import NamedTuple

import numpy as np

from decumulate.compiling import kernel
from decumulate.problem import Problem
from decumulate.problem.dynamics import State

WORTH_NODES = 1025


class Worth(NamedTuple):
    """The problem's worth on even steps from least to most spending, (dates, lives, nodes)."""

    table: np.ndarray
    concave: bool

    @classmethod
    def of(cls, problem: Problem) -> "Worth":
        timeline = problem.timeline
        step, life, node = np.indices((*timeline.least.shape, WORTH_NODES), sparse=True)
        least, most = timeline.least[..., None], timeline.most[..., None]
        spending = least + (most - least) * (node / (WORTH_NODES - 1))
        table = np.ascontiguousarray(problem.worth(State(spending, step, life), spending), float)
        return cls(table, bool((np.diff(table, 2) <= 1e-13 * np.abs(table).max()).all()))


@kernel
def best_spending(
    available: np.ndarray,
    nodes: np.ndarray,
    continuation: np.ndarray,
    worth: np.ndarray,
    concave: bool,
    least: float,
    most: float,
    unpaid_cost: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Maximise worth(q) + continuation(available − q) for ascending `available`: (value, q).

    The continuation is linear on each cell between `nodes`, and may have any shape. A cell's slope
    is the price of spending there, and one q is best at that price. So each cell is offered only to
    the few wealths that this q leads into it, and the best offer wins; ties go to less spending.
    Nodes that start at zero mean that nothing can be borrowed.
    """
    count, cells, steps = len(available), len(nodes) - 1, len(worth) - 1
    value, spending = np.empty(count), np.full(count, least)
    slopes = (continuation[1:] - continuation[:-1]) / (nodes[1:] - nodes[:-1])
    cell = 0
    for i in range(count):
        left = available[i] - least
        while cell < cells - 1 and nodes[cell + 1] < left:
            cell += 1
        slope = unpaid_cost if left < 0 and nodes[0] == 0 else slopes[cell]
        value[i] = worth[0] + continuation[cell] + slope * (left - nodes[cell])
    if most <= least:
        return value, spending

    zero, unit = np.searchsorted(nodes, 0.0), (most - least) / steps
    wanted, k = np.empty(cells), 0
    for cell in range(zero, cells):
        # Without this allowance for rounding, spending would flicker where it makes no difference.
        doubt = 1e-14 * abs(continuation[cell]) / (nodes[cell + 1] - nodes[cell])
        price = (slopes[cell] + doubt) * unit
        if concave:
            while k < steps and worth[k + 1] - worth[k] > price:
                k += 1
            while k > 0 and worth[k] - worth[k - 1] <= price:
                k -= 1
        else:
            for other in range(steps + 1):
                k = other if worth[other] - worth[k] > price * (other - k) else k
        wanted[cell] = most if k == steps else least + k * unit

    first, per_unit = count, 1 / unit
    for cell in range(cells - 1, zero - 1, -1):
        low, high = nodes[cell], nodes[cell + 1] if cell < cells - 1 else np.inf
        poorest, richest = low + least, high + (wanted[cell] if concave else most)
        if concave and cell > zero:
            poorest = low + min(wanted[cell - 1], wanted[cell])
        while first > 0 and available[first - 1] >= poorest:
            first -= 1
        while first < count and available[first] < poorest:
            first += 1
        for i in range(first, count):
            if available[i] > richest:
                break
            for aim in range(1 if concave else 2):
                q = most if aim else wanted[cell]
                q = max(min(max(q, available[i] - high), available[i] - low, most), least)
                if q == least:
                    continue
                place = (q - least) * per_unit
                k = min(int(place), steps - 1)
                offer = worth[k] + (place - k) * (worth[k + 1] - worth[k])
                offer += continuation[cell] + slopes[cell] * (available[i] - q - low)
                if offer > value[i] + 1e-13 * abs(value[i]):
                    value[i], spending[i] = offer, q
    return value, spending
