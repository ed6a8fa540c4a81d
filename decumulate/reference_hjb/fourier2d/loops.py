"""The compiled loops: linear interpolation, and the exhaustive search of each control."""

import numpy as np

from decumulate.compiling import kernel

# Values closer than this, relatively, differ by the transforms' rounding; the first control wins.
ROUNDING = 1e-13


@kernel
def _cell(nodes: np.ndarray, point: float, start: int) -> int:
    """The interval that holds `point`, or the one at the nearer end, walking from `start`."""
    while start < len(nodes) - 2 and nodes[start + 1] < point:
        start += 1
    while start > 0 and nodes[start] > point:
        start -= 1
    return start


@kernel
def fill(stock: np.ndarray, bond: np.ndarray, wealth: np.ndarray, value: np.ndarray) -> np.ndarray:
    """A function of wealth at every stock + bond, for ascending `bond`; linear past the ends."""
    slopes = np.diff(value) / np.diff(wealth)
    filled = np.empty((len(stock), len(bond)))
    first = 0
    for i in range(len(stock)):
        k = first = _cell(wealth, stock[i] + bond[0], first)
        for j in range(len(bond)):
            total = stock[i] + bond[j]
            while k < len(slopes) - 1 and wealth[k + 1] < total:
                k += 1
            filled[i, j] = value[k] + slopes[k] * (total - wealth[k])
    return filled


@kernel
def search_fractions(
    amounts: np.ndarray, plane: np.ndarray, fractions: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The best (value, stock fraction) for each wealth in `amounts`, by bilinear interpolation."""
    value, chosen = plane[0].copy(), np.zeros(len(amounts))
    widths = np.diff(amounts)
    rows, columns = np.zeros(len(fractions), np.int64), np.zeros(len(fractions), np.int64)
    for k in range(1, len(amounts)):
        for n in range(1, len(fractions)):
            stock = fractions[n] * amounts[k]
            bond = amounts[k] - stock
            i = rows[n] = _cell(amounts, stock, rows[n])
            j = columns[n] = _cell(amounts, bond, columns[n])
            down, across = (stock - amounts[i]) / widths[i], (bond - amounts[j]) / widths[j]
            near = plane[i, j] + across * (plane[i, j + 1] - plane[i, j])
            far = plane[i + 1, j] + across * (plane[i + 1, j + 1] - plane[i + 1, j])
            tried = near + down * (far - near)
            if tried > value[k] + ROUNDING * abs(tried):
                value[k], chosen[k] = tried, fractions[n]
    return value, chosen


@kernel
def search_withdrawals(
    available: np.ndarray,
    invested: np.ndarray,
    continuation: np.ndarray,
    reward: float,
    limits: tuple[float, float],
    shares: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The best (value, share of the allowed range) for each wealth in `available`."""
    least, most = limits
    slopes = np.diff(continuation) / np.diff(invested)
    value, chosen = np.empty(len(available)), np.zeros(len(available))
    first = 0
    for k, wealth in enumerate(available):
        room = min(max(wealth, least), most) - least
        j = first = _cell(invested, wealth - least, first)
        for n in range(len(shares) if room > 0 else 1):
            withdrawal = least + shares[n] * room
            left = wealth - withdrawal
            while j > 0 and invested[j] > left:
                j -= 1
            tried = reward * withdrawal + continuation[j] + slopes[j] * (left - invested[j])
            if n == 0 or tried > value[k] + ROUNDING * abs(tried):
                value[k], chosen[k] = tried, shares[n]
    return value, chosen
