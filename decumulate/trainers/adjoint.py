"""Whole trajectories through tables of controls, forward and backward, compiled.

This restates `Dynamics.step` for speed; tests hold it to that definition. Money is in units of
the timeline's scale. Each date is cut into loops that either compute, and so vectorise, or look up.

Where periods are independent, what lies ahead of a path depends only on its state, and two things
take most of the noise out of the gradient. Forward, paths are ranked by state and dealt
consecutive returns of an even pool, so that neighbours between them meet the whole law. Backward,
neighbours share the mean of their adjoints.
"""

from typing import NamedTuple

import numpy as np

from decumulate.compiling import kernel

# Paths are neighbours if they share a life state and one of so many bins of wealth.
BINS = 512
ZERO, ONE = np.float32(0), np.float32(1)  # these leave the precision of a sum as it is
# The rows of a date's tape. Q is the table of spending, and P that of the mix.
ROW, Q_CELL, P_CELL, BIN, PICK = range(5)
ACROSS, Q_PART, P_PART, ROOM, REWARD_BY_Q, Q_BY_WEALTH, NEXT_BY_LEFT, NEXT_BY_GROSS = range(8)


class Model(NamedTuple):
    """The problem. Its last life state is that of a path which has ended, where nothing happens.

    Attributes:
        amounts: The minimum, the maximum and the flow, shape (dates, 3, lives + 1).
        worth: At even steps from the minimum to the maximum, shape (dates, lives + 1, steps).
        passed: The cumulative chances of the next life state, shape (periods, lives, lives).
        terms: The growth of debt, and the cost of an unpaid unit (negative if it is borrowed).
        assets: The rows of the returns that the table has weights for, then the bond's.
    """

    amounts: np.ndarray
    worth: np.ndarray
    weights: np.ndarray
    growth: np.ndarray
    passed: np.ndarray
    terms: np.ndarray
    assets: np.ndarray


class Tables(NamedTuple):
    """Shapes (dates, lives, axis, nodes) and (periods, stocks, lives, axis, their own nodes)."""

    shares: np.ndarray
    weights: np.ndarray


class Pool(NamedTuple):
    """Chance. A path reads date t at `offsets[t]` plus its rank, or else plus its own number.

    Attributes:
        returns: Shape (assets, pool).
        signals: As positions along the tables' axis.
    """

    returns: np.ndarray
    signals: np.ndarray
    fates: np.ndarray
    offsets: np.ndarray
    ranked: bool


class Tape(NamedTuple):
    """For each date and path: where it read the tables and the pool, and its step's derivatives."""

    places: np.ndarray
    slopes: np.ndarray

    @classmethod
    def empty(cls, dates: int, paths: int, real: type) -> "Tape":
        return cls(np.empty((dates, 5, paths), np.uint32), np.empty((dates, 8, paths), real))


@kernel
def forward(model: Model, tables: Tables, pool: Pool, tape: Tape, paths: np.ndarray) -> None:
    """Take the three rows of `paths` to the end: wealth, the sum of rewards, and of spending."""
    wealth, lives, rows = paths[0], tables.shares.shape[1], tables.shares.shape[2]
    life, work = np.zeros(len(wealth), np.uint32), np.empty((7, len(wealth)), wealth.dtype)
    for t in range(len(tables.shares)):
        places, slopes = tape.places[t % len(tape.places)], tape.slopes[t % len(tape.places)]
        row, across = places[ROW], slopes[ACROSS]
        row[:] = 0
        if rows > 1:
            signals = pool.signals[pool.offsets[t] :]
            for i in range(len(row)):
                row[i], across[i] = _cell(signals[i], np.float32(rows))
        for i in range(len(life) * (lives > 1)):
            row[i] += min(life[i], lives - 1) * rows
        _spend(model, tables.shares[t], t, places, slopes, work, life, paths)
        if t < len(tables.weights):
            _deal(pool, t, lives, places, life, wealth)
            _invest(model, tables.weights[t], pool, t, places, slopes, work, life, wealth)
            _age(model.passed[t], pool.fates, places[PICK], life)


@kernel
def backward(
    model: Model, sums: Tables, pool: Pool, tape: Tape, by_reward: float, adjoint: np.ndarray
) -> None:
    """Add the tables' gradients to `sums`, from the loss's slopes in rewards and final wealth."""
    pull, bond = np.empty_like(adjoint), pool.returns[model.assets[-1]]
    for t in range(len(sums.shares) - 1, -1, -1):
        places, slopes = tape.places[t], tape.slopes[t]
        pick, across, room, reward_by_q = (
            places[PICK],
            slopes[ACROSS],
            slopes[ROOM],
            slopes[REWARD_BY_Q],
        )
        q_by_wealth, next_by_left = slopes[Q_BY_WEALTH], slopes[NEXT_BY_LEFT]
        next_by_gross, invested = slopes[NEXT_BY_GROSS], t < len(sums.weights)
        for a in range((len(model.assets) - 1) * invested):
            stock = pool.returns[model.assets[a]]
            for i in range(len(pull)):
                pull[i] = adjoint[i] * next_by_gross[i] * (stock[pick[i]] - bond[pick[i]])
            _add(sums.weights[t, a], places[P_CELL], slopes[P_PART], across, pull)
        for i in range(len(pull) * invested):
            adjoint[i] *= next_by_left[i]
        for i in range(len(pull)):
            pull[i] = (by_reward * reward_by_q[i] - adjoint[i]) * room[i]
        _add(sums.shares[t], places[Q_CELL], slopes[Q_PART], across, pull)
        if pool.ranked and invested:
            _share(adjoint, places[BIN], sums.shares.shape[1])
        for i in range(len(pull)):
            adjoint[i] += (by_reward * reward_by_q[i] - adjoint[i]) * q_by_wealth[i]


@kernel
def _spend(
    model: Model,
    shares: np.ndarray,
    t: int,
    places: np.ndarray,
    slopes: np.ndarray,
    work: np.ndarray,
    life: np.ndarray,
    paths: np.ndarray,
) -> None:
    wealth, earned, spent = paths[0], paths[1], paths[2]
    least, most, share, rise, stretch, level = work[0], work[1], work[2], work[3], work[4], work[5]
    room, reward_by_q, q_by_wealth = slopes[ROOM], slopes[REWARD_BY_Q], slopes[Q_BY_WEALTH]
    step = places[P_CELL]  # free until the mix is read
    amounts, worth, unpaid_cost = model.amounts[t], model.worth[t], model.terms[1]
    for i in range(len(wealth)):
        least[i], most[i] = amounts[0, life[i]], amounts[1, life[i]]
        wealth[i] += amounts[2, life[i]]
    _locate(wealth, shares.shape[2], places[ROW], places[Q_CELL], slopes[Q_PART], stretch)
    _read(shares, places[Q_CELL], slopes[Q_PART], slopes[ACROSS], share, rise)
    steps, counts = np.float32(worth.shape[1] - 1), model.weights[t]
    for i in range(len(wealth)):
        ceiling = min(max(wealth[i], least[i]), most[i])
        room[i] = ceiling - least[i]
        inside = share[i] if (wealth[i] > least[i]) & (wealth[i] < most[i]) else ZERO
        q_by_wealth[i] = inside + room[i] * rise[i] * stretch[i]
        share[i] = ceiling - (ONE - share[i]) * room[i]  # from here on, the spending itself
    for i in range(len(wealth)):
        reward_by_q[i] = steps / (most[i] - least[i]) if most[i] > least[i] else ZERO
        step[i], level[i] = _cell((share[i] - least[i]) * reward_by_q[i], steps + ONE)
        wealth[i] -= share[i]
        spent[i] += counts * share[i]
    for i in range(len(wealth)):
        low, high = worth[life[i], step[i]], worth[life[i], np.uint32(step[i] + 1)]
        earned[i] += low + level[i] * (high - low)
        reward_by_q[i] *= high - low
    for i in range(len(wealth) * (unpaid_cost >= 0)):
        if wealth[i] < 0:
            earned[i] += unpaid_cost * wealth[i]
            spent[i] += counts * max(wealth[i], -share[i])
            wealth[i], reward_by_q[i], q_by_wealth[i] = ZERO, unpaid_cost, ONE


@kernel
def _invest(
    model: Model,
    weights: np.ndarray,
    pool: Pool,
    t: int,
    places: np.ndarray,
    slopes: np.ndarray,
    work: np.ndarray,
    life: np.ndarray,
    wealth: np.ndarray,
) -> None:
    bond, gross, weight, rise, stretch, tilt = work[0], work[1], work[2], work[3], work[4], work[5]
    next_by_left, next_by_gross, pick = slopes[NEXT_BY_LEFT], slopes[NEXT_BY_GROSS], places[PICK]
    growth, debt_growth, ended, excess = model.growth[t], model.terms[0], weights.shape[1], work[6]
    _locate(wealth, weights.shape[3], places[ROW], places[P_CELL], slopes[P_PART], stretch)
    returns = pool.returns[model.assets[-1]]
    for i in range(len(wealth)):
        bond[i] = gross[i] = returns[pick[i]]
    tilt[:] = 0
    for a in range(len(weights)):
        _read(weights[a], places[P_CELL], slopes[P_PART], slopes[ACROSS], weight, rise)
        returns = pool.returns[model.assets[a]]
        for i in range(len(wealth)):
            excess[i] = returns[pick[i]] - bond[i]
        for i in range(len(wealth)):
            gross[i] += weight[i] * excess[i]
            tilt[i] += rise[i] * excess[i]
    for i in range(len(wealth)):
        left, living = wealth[i], life[i] != ended
        held, owed = growth * gross[i], debt_growth * bond[i]
        factor = (held if left > ZERO else owed) if living else ONE
        next_by_gross[i] = growth * left if living & (left > ZERO) else ZERO
        next_by_left[i] = factor + next_by_gross[i] * tilt[i] * stretch[i]
        wealth[i] = left * factor


@kernel
def _age(passed: np.ndarray, fates: np.ndarray, pick: np.ndarray, life: np.ndarray) -> None:
    for i in range(len(life) * (len(fates) > 0)):
        if life[i] < len(passed):
            state = 0
            for chance in passed[life[i]]:
                state += chance <= fates[pick[i]]
            life[i] = state


@kernel
def _deal(
    pool: Pool, t: int, lives: int, places: np.ndarray, life: np.ndarray, wealth: np.ndarray
) -> None:
    """Give each path its position in the pool: if ranked, by a counting sort of the states."""
    bins, pick, first = places[BIN], places[PICK], pool.offsets[t]
    if not pool.ranked:
        for i in range(len(wealth)):
            pick[i] = first + i
        return
    for i in range(len(wealth)):
        position = np.float32(BINS - 1) - np.float32(BINS - 2) / (wealth[i] + ONE)
        apart = (wealth[i] > ZERO) & (life[i] != lives)  # debts and the dead go in first bins
        bins[i] = life[i] * np.uint32(BINS) + np.uint32(np.int32(position if apart else ZERO))
    counts = np.zeros((lives + 1) * BINS, np.uint32)
    for i in range(len(wealth)):
        pick[i] = counts[bins[i]]
        counts[bins[i]] = pick[i] + 1
    for k in range(len(counts)):
        counts[k], first = first, first + counts[k]
    wrap = np.uint32(pool.returns.shape[1] - 1)  # its size is a power of two
    for i in range(len(wealth)):
        pick[i] = (pick[i] + counts[bins[i]]) & wrap


@kernel
def _share(adjoint: np.ndarray, bins: np.ndarray, lives: int) -> None:
    """Give each path the mean adjoint of its bin. A first bin holds unlike paths, and is left."""
    sums = np.zeros(((lives + 1) * BINS, 2), adjoint.dtype)
    for i in range(len(adjoint)):
        sums[bins[i], 0] += adjoint[i]
        sums[bins[i], 1] += ONE
    for i in range(len(adjoint)):
        mean = sums[bins[i], 0] / sums[bins[i], 1]
        adjoint[i] = mean if bins[i] & (BINS - 1) else adjoint[i]


@kernel
def _locate(
    wealth: np.ndarray,
    nodes: int,
    row: np.ndarray,
    cell: np.ndarray,
    part: np.ndarray,
    stretch: np.ndarray,
) -> None:
    """Each wealth's cell in its row, how far along it lies, and that position's derivative."""
    count = np.float32(nodes)
    for i in range(len(wealth)):
        inverse = ONE / ((wealth[i] if wealth[i] > ZERO else ZERO) + ONE)
        position = count - count * inverse
        left, part[i] = _cell(position, count)
        cell[i] = row[i] * np.uint32(nodes) + left
        stretch[i] = count * inverse * inverse if position < count - ONE else ZERO


@kernel
def _cell(position: float, nodes: float) -> tuple[np.uint32, float]:
    end = nodes - ONE
    position = position if position < end else end  # NaN too, so no index ever leaves a table
    left = min(np.floor(position if position > ZERO else ZERO), end - ONE)
    return np.uint32(np.int32(left)), position - left


@kernel
def _read(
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
def _add(
    sums: np.ndarray, cell: np.ndarray, part: np.ndarray, across: np.ndarray, pull: np.ndarray
) -> None:
    """The transpose of `_read`."""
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
