"""The pass through the dates, and the pass back.

Each date is cut into loops that either compute, and so vectorise, or look up.
"""

import numpy as np

from decumulate.compiling import kernel
from decumulate.trainers.kernel.accounts import Books, pay, pay_back
from decumulate.trainers.kernel.dealing import deal, share_adjoints, sort_into_bins, weigh
from decumulate.trainers.kernel.layout import (
    ACROSS,
    BIN,
    NEXT_BY_GROSS,
    NEXT_BY_LEFT,
    ONE,
    P_CELL,
    P_PART,
    PICK,
    Q_BY_WEALTH,
    Q_CELL,
    Q_PART,
    REWARD_BY_Q,
    ROOM,
    ROW,
    ZERO,
    Model,
    Pool,
    Tables,
    Tape,
)
from decumulate.trainers.kernel.lookups import add, cell_of, locate, read, read_one


@kernel
def forward(
    model: Model, tables: Tables, pool: Pool, tape: Tape, books: Books | None, paths: np.ndarray
) -> None:
    """Take the rows of `paths` to the end: wealth, the sums of rewards and spending, and mass."""
    wealth, rows = paths[0], tables.shares.shape[2]
    life, work = np.zeros(len(wealth), np.uint32), np.empty((7, len(wealth)), wealth.dtype)
    for t in range(len(tables.shares)):
        places, slopes = tape.places[t % len(tape.places)], tape.slopes[t % len(tape.places)]
        if books is None:
            _find_rows(model, pool.signals[pool.offsets[t] :], life, rows, places, slopes)
            _spend(model, tables.shares[t], t, places, slopes, work, life, paths)
        else:
            pay(model, books, tables, t, life, paths, work[0])
            _find_rows(model, work[0], life, rows, places, slopes)
        if t < len(tables.weights):
            if pool.shared:
                sort_into_bins(life, wealth, rows if books is None else 1, places, slopes[ACROSS])
            deal(pool, t, places)
            if len(pool.odds) and paths[3].any():
                weigh(paths[3], paths[1], pool.odds, places)
            _invest(model, tables.weights[t], pool, t, places, slopes, work, life, wealth)
            _age(model.passed[t], pool.fates, places[PICK], life)


@kernel
def backward(
    model: Model,
    tables: Tables,
    pool: Pool,
    tape: Tape,
    books: Books | None,
    by_reward: float,
    adjoint: np.ndarray,
    sums: Tables,
) -> None:
    """Add the tables' gradients to `sums`, from the loss's slopes in rewards and final wealth."""
    pull, bond = np.empty_like(adjoint), pool.returns[model.assets[-1]]
    by_split, rows = np.zeros((2, len(adjoint))), tables.shares.shape[2]
    for t in range(len(sums.shares) - 1, -1, -1):
        places, slopes, invested = tape.places[t], tape.slopes[t], t < len(sums.weights)
        pick, cell, part, across = places[PICK], places[P_CELL], slopes[P_PART], slopes[ACROSS]
        next_by_left, next_by_gross = slopes[NEXT_BY_LEFT], slopes[NEXT_BY_GROSS]
        for i in range(len(pull) * invested * (len(pool.odds) > 0)):
            adjoint[i] *= pool.odds[pick[i]]
        for a in range((len(model.assets) - 1) * invested):
            stock, mix = pool.returns[model.assets[a]], tables.weights[t, a].ravel()
            for i in range(len(pull)):
                pull[i] = adjoint[i] * next_by_gross[i] * (stock[pick[i]] - bond[pick[i]])
            for i in range(len(pull) * (books is not None)):
                rise = read_one(mix, sums.weights.shape[4], cell[i], part[i], across[i])[2]
                by_split[0, i] += pull[i] * rise * (rows - 1)
            add(sums.weights[t, a], cell, part, across, pull)
        for i in range(len(pull) * invested):
            adjoint[i] *= next_by_left[i]
        if books is not None:  # neighbours in wealth differ in their split, so they share nothing
            pay_back(books, t, by_reward, adjoint, by_split, sums)
            continue
        room, reward_by_q, q_by_wealth = slopes[ROOM], slopes[REWARD_BY_Q], slopes[Q_BY_WEALTH]
        for i in range(len(pull)):
            pull[i] = (by_reward * reward_by_q[i] - adjoint[i]) * room[i]
        add(sums.shares[t], places[Q_CELL], slopes[Q_PART], across, pull)
        if pool.shared and invested:
            share_adjoints(adjoint, places[BIN])
        for i in range(len(pull)):
            adjoint[i] += (by_reward * reward_by_q[i] - adjoint[i]) * q_by_wealth[i]


@kernel
def _find_rows(
    model: Model,
    along: np.ndarray,
    life: np.ndarray,
    rows: int,
    places: np.ndarray,
    slopes: np.ndarray,
) -> None:
    """Each path's row of the tables, from its life state and its value `along` the axis."""
    row, across, lives = places[ROW], slopes[ACROSS], model.passed.shape[1]
    first, density, last = model.axis[0], model.axis[1], np.float32(rows)
    row[:] = 0
    for i in range(len(row) * (rows > 1)):
        row[i], across[i] = cell_of(max(along[i] - first, ZERO) * density, last)
    for i in range(len(life) * (lives > 1)):
        row[i] += min(life[i], lives - 1) * rows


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
    locate(wealth, ONE, shares.shape[2], places[ROW], places[Q_CELL], slopes[Q_PART], stretch)
    read(shares, places[Q_CELL], slopes[Q_PART], slopes[ACROSS], share, rise)
    steps, counts = np.float32(worth.shape[1] - 1), model.weights[t]
    for i in range(len(wealth)):
        ceiling = min(max(wealth[i], least[i]), most[i])
        room[i] = ceiling - least[i]
        inside = share[i] if (wealth[i] > least[i]) & (wealth[i] < most[i]) else ZERO
        q_by_wealth[i] = inside + room[i] * rise[i] * stretch[i]
        share[i] = ceiling - (ONE - share[i]) * room[i]  # from here on, the spending itself
    for i in range(len(wealth)):
        reward_by_q[i] = steps / (most[i] - least[i]) if most[i] > least[i] else ZERO
        step[i], level[i] = cell_of((share[i] - least[i]) * reward_by_q[i], steps + ONE)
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
    middle, nodes = model.terms[2], weights.shape[3]
    locate(wealth, middle, nodes, places[ROW], places[P_CELL], slopes[P_PART], stretch)
    returns = pool.returns[model.assets[-1]]
    for i in range(len(wealth)):
        bond[i] = gross[i] = returns[pick[i]]
    tilt[:] = 0
    for a in range(len(weights)):
        read(weights[a], places[P_CELL], slopes[P_PART], slopes[ACROSS], weight, rise)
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
