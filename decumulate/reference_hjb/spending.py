"""The best spending at one date, given what the wealth that is left would be worth."""

from typing import NamedTuple

import numpy as np

from decumulate.compiling import kernel
from decumulate.problem import Problem
from decumulate.problem.dynamics import State

WORTH_NODES = 1025


class Worth(NamedTuple):
    """The problem's worth at `levels` from least to most spending, each (dates, lives, nodes)."""

    levels: np.ndarray
    table: np.ndarray
    concave: bool

    @classmethod
    def of(cls, problem: Problem) -> "Worth":
        timeline = problem.timeline
        step, life, node = np.indices((*timeline.least.shape, WORTH_NODES), sparse=True)
        least, most = timeline.least[..., None], timeline.most[..., None]
        # Even in the logarithm, or a maximum that stands for no limit would take all the nodes.
        base = least + 1e-4 * timeline.scale
        rise = np.expm1(np.log1p((most - least) / base) * node / (WORTH_NODES - 1))
        levels = np.where(node == WORTH_NODES - 1, most, least + base * rise)
        table = np.ascontiguousarray(problem.worth(State(levels, step, life), levels), float)
        gains, widths = np.diff(table), np.diff(levels)
        rounding = 1e-13 * (np.abs(table[..., 2:]) + np.abs(table[..., -1:])) * widths[..., 1:]
        turns = gains[..., 1:] * widths[..., :-1] - gains[..., :-1] * widths[..., 1:]
        return cls(levels, table, bool((turns <= rounding).all()))


@kernel
def best_spending(
    available: np.ndarray,
    nodes: np.ndarray,
    continuation: np.ndarray,
    levels: np.ndarray,
    worth: np.ndarray,
    concave: bool,
    unpaid_cost: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Maximise worth(q) + continuation(available − q) for ascending `available`: (value, q).

    The continuation is linear on each cell between `nodes`, and may have any shape. A cell's slope
    is the price of spending there, and one q is best at that price. So each cell is offered only to
    the few wealths that this q leads into it, and the best offer wins; ties go to less spending.
    Nodes that start at zero mean that nothing can be borrowed.
    """
    count, cells, steps = len(available), len(nodes) - 1, len(worth) - 1
    least, most = levels[0], levels[-1]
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

    zero = np.searchsorted(nodes, 0.0)
    margins = (worth[1:] - worth[:-1]) / (levels[1:] - levels[:-1])
    wanted, k = np.empty(cells), 0
    for cell in range(zero, cells):
        # Without this allowance for rounding, spending would flicker where it makes no difference.
        doubt = 1e-14 * abs(continuation[cell]) / (nodes[cell + 1] - nodes[cell])
        price = slopes[cell] + doubt
        if concave:
            while k < steps and margins[k] > price:
                k += 1
            while k > 0 and margins[k - 1] <= price:
                k -= 1
        else:
            for other in range(steps + 1):
                if worth[other] - worth[k] > price * (levels[other] - levels[k]):
                    k = other
        wanted[cell] = levels[k]

    first, k = count, 0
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
                if not levels[k] <= q <= levels[k + 1]:
                    k = np.searchsorted(levels, q) - 1
                offer = worth[k] + margins[k] * (q - levels[k])
                offer += continuation[cell] + slopes[cell] * (available[i] - q - low)
                if offer > value[i] + 1e-13 * abs(value[i]):
                    value[i], spending[i] = offer, q
    return value, spending
