"""The arrays that the compiled loops work on."""

from typing import NamedTuple

import numpy as np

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
        terms: The growth of debt, the cost of an unpaid unit (negative if it is borrowed), and the
            wealth at the middle node of the mix.
        axis: The first node of the tables' axis, and its nodes to a unit.
        assets: The rows of the returns that the table has weights for, then the bond's.
    """

    amounts: np.ndarray
    worth: np.ndarray
    weights: np.ndarray
    growth: np.ndarray
    passed: np.ndarray
    terms: np.ndarray
    axis: np.ndarray
    assets: np.ndarray


class Tables(NamedTuple):
    """The controls.

    Attributes:
        shares: Shape (dates, lives, axis, nodes). So is `draws`, if there are accounts.
        weights: Shape (periods, stocks, lives, axis, their own nodes).
    """

    shares: np.ndarray
    weights: np.ndarray
    draws: np.ndarray


class Pool(NamedTuple):
    """Chance. A path reads date t at `offsets[t]` plus its rank, or else plus its own number.

    Attributes:
        returns: Shape (assets, pool).
        signals: The one signal, where the tables' axis is that.
        odds: The likelihood ratios of a tilted pool; or else empty.
        ranked, shared: Which of the two measures of `dealing` apply.
    """

    returns: np.ndarray
    signals: np.ndarray
    fates: np.ndarray
    odds: np.ndarray
    offsets: np.ndarray
    ranked: bool
    shared: bool


class Tape(NamedTuple):
    """For each date and path: where it read the tables and the pool, and its step's derivatives."""

    places: np.ndarray
    slopes: np.ndarray

    @classmethod
    def empty(cls, dates: int, paths: int, real: type) -> "Tape":
        return cls(np.empty((dates, 5, paths), np.uint32), np.empty((dates, 8, paths), real))
