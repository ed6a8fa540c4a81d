"""Whole trajectories through a table of controls, forward and backward, compiled.

This restates `Dynamics.step` for speed; tests hold it to that definition. Money is in units of
the table's `wealth_scale`. Paths go in blocks small enough to stay in cache, and each date is
cut into loops that either compute (and vectorise) or look up, never both.
"""

import numpy as np

from decumulate.compiling import kernel

BLOCK = 256


@kernel
def trajectories(
    shares: np.ndarray,  # (dates, nodes)
    weights: np.ndarray,  # (periods, assets but the bond, their own nodes)
    returns: np.ndarray,  # (assets, pool); path i reads period t at offsets[t] + i
    offsets: np.ndarray,
    assets: np.ndarray,  # the rows of `returns` that `weights` are for, then the bond's
    schedule: np.ndarray,  # (3, dates): cash flows, growth, withdrawal weights
    terms: np.ndarray,
    start: np.ndarray,
    first: int,
    last: int,
    totals: np.ndarray,
    final: np.ndarray,
    share_gradient: np.ndarray,
    weight_gradient: np.ndarray,
    backward: bool,
) -> None:
    """Fill `totals` and `final` for paths first to last, and add their rewards' gradients."""
    least, most, debt_growth, earns, tail_slope, epsilon, w_star, smoothing = terms
    dates, n_stocks = len(shares), weights.shape[1]
    real = shares.dtype
    zero, one = real.type(0), real.type(1)
    q_nodes, p_nodes = real.type(shares.shape[1]), real.type(weights.shape[2])
    # The tape: where each path read the tables, and the derivatives of its step.
    cell = np.empty((dates, 2, BLOCK), np.uint32)
    tape = np.empty((dates, 6, BLOCK), real)
    work = np.empty((8, BLOCK), real)  # indexed, since unpacking hides that its rows are contiguous
    wealth, stretch, low, high = work[0], work[1], work[2], work[3]
    gross, tilt, adjoint, pull = work[4], work[5], work[6], work[7]
    for begin in range(first, last, BLOCK):
        n = min(BLOCK, last - begin)
        total = totals[begin : begin + n]
        for i in range(n):
            wealth[i], total[i] = start[begin + i], zero
        for t in range(dates):
            flow, growth, counts = schedule[0, t], schedule[1, t], schedule[2, t]
            q_cell, p_cell = cell[t, 0], cell[t, 1]
            q_part, p_part, room = tape[t, 0], tape[t, 1], tape[t, 2]
            q_by_wealth, next_by_left, next_by_gross = tape[t, 3], tape[t, 4], tape[t, 5]
            for i in range(n):
                wealth[i] += flow
            _locate(wealth, n, q_nodes, q_cell, q_part, stretch)
            _read(shares[t], q_cell, n, low, high)
            for i in range(n):
                x = wealth[i]
                rise = high[i] - low[i]
                share = low[i] + q_part[i] * rise
                ceiling = min(max(x, least), most)
                room[i] = ceiling - least
                q = ceiling - (one - share) * room[i]
                inside = share if (x > least) & (x < most) else zero
                q_by_wealth[i] = inside + room[i] * rise * stretch[i]
                total[i] += counts * q
                wealth[i] = x - q
            if t == dates - 1:
                break
            _locate(wealth, n, p_nodes, p_cell, p_part, stretch)
            at = offsets[t] + begin
            bond = returns[assets[n_stocks], at : at + n]
            for i in range(n):
                gross[i], tilt[i] = bond[i], zero
            for a in range(n_stocks):
                stock = returns[assets[a], at : at + n]
                _read(weights[t, a], p_cell, n, low, high)
                for i in range(n):
                    rise, excess = high[i] - low[i], stock[i] - bond[i]
                    gross[i] += (low[i] + p_part[i] * rise) * excess
                    tilt[i] += rise * excess
            for i in range(n):
                y = wealth[i]
                held, owed = growth * gross[i], debt_growth * bond[i]
                next_by_gross[i] = growth * max(y, zero)
                moved = held + next_by_gross[i] * tilt[i] * stretch[i]
                next_by_left[i] = moved if y > zero else owed
                wealth[i] = y * (held if y > zero else owed)
        for i in range(n):
            final[begin + i] = wealth[i]
        if not backward:
            continue

        for i in range(n):
            if smoothing > zero:
                in_tail = min(max((w_star - wealth[i]) / smoothing + real.type(0.5), zero), one)
            else:
                in_tail = one if wealth[i] < w_star else zero
            adjoint[i] = tail_slope * in_tail + epsilon
        for t in range(dates - 1, -1, -1):
            room, q_by_wealth = tape[t, 2], tape[t, 3]
            next_by_left, next_by_gross = tape[t, 4], tape[t, 5]
            if t < dates - 1:
                at = offsets[t] + begin
                bond = returns[assets[n_stocks], at : at + n]
                for a in range(n_stocks):
                    stock = returns[assets[a], at : at + n]
                    for i in range(n):
                        pull[i] = adjoint[i] * next_by_gross[i] * (stock[i] - bond[i])
                    _add(weight_gradient[t, a], cell[t, 1], tape[t, 1], pull, n)
                for i in range(n):
                    adjoint[i] *= next_by_left[i]
            reward = earns * schedule[2, t]
            for i in range(n):
                by_q = reward - adjoint[i]
                pull[i] = by_q * room[i]
                adjoint[i] += by_q * q_by_wealth[i]
            _add(share_gradient[t], cell[t, 0], tape[t, 0], pull, n)


@kernel
def _locate(
    wealth: np.ndarray,
    n: int,
    nodes: float,
    cell: np.ndarray,
    part: np.ndarray,
    stretch: np.ndarray,
) -> None:
    """Each wealth's cell, how far along it lies, and that position's derivative."""
    real = wealth.dtype.type
    zero, one = real(0), real(1)
    end = real(nodes) - one
    for i in range(n):
        w = wealth[i]
        inverse = one / ((w if w > zero else zero) + one)
        position = nodes - nodes * inverse
        within = position < end  # false for NaN too, so no index ever leaves the table
        position = position if within else end
        left = min(np.floor(position), end - one)
        cell[i] = np.uint32(np.int32(left))
        part[i] = position - left
        stretch[i] = nodes * inverse * inverse if within else zero


@kernel
def _read(row: np.ndarray, cell: np.ndarray, n: int, low: np.ndarray, high: np.ndarray) -> None:
    above = row[1:]
    for i in range(n):
        j = cell[i]
        low[i], high[i] = row[j], above[j]


@kernel
def _add(sums: np.ndarray, cell: np.ndarray, part: np.ndarray, pull: np.ndarray, n: int) -> None:
    """Add to each cell's pair (Σ pull, Σ pull × part), from which its two nodes' shares follow."""
    weighted = sums[1:]
    for i in range(n):
        j, value = np.uint64(2) * cell[i], pull[i]
        plain, tilted = sums[j] + value, weighted[j] + value * part[i]
        sums[j], weighted[j] = plain, tilted
