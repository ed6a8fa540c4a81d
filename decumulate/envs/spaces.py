"""What a Gymnasium agent sees and does, and how its actions map onto the two controls."""

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike

from decumulate.errors import InputError
from decumulate.problem.scenario import Scenario

# Gymnasium's checker wants finite bounds. Only the view is clipped, never the wealth itself.
_MAX_WEALTH = 1e6
_MAX_SIGNAL = float(np.finfo(np.float32).max)


def observation_space(n_signals: int) -> Box:
    low = np.array([-_MAX_WEALTH, 0] + [-_MAX_SIGNAL] * n_signals, np.float32)
    high = np.array([_MAX_WEALTH, 1] + [_MAX_SIGNAL] * n_signals, np.float32)
    return Box(low, high)


def action_space(n_assets: int) -> Box:
    return Box(-1, 1, (_action_size(n_assets),), np.float32)


def encode_observation(
    scenario: Scenario, wealth: np.ndarray, step: int | np.ndarray, signals: np.ndarray
) -> np.ndarray:
    """[wealth / initial wealth, time, signals], from money (...) and signals (..., n_signals)."""
    obs = np.empty((*wealth.shape, 2 + signals.shape[-1]), np.float32)
    obs[..., 0] = (wealth / scenario.initial_wealth).clip(-_MAX_WEALTH, _MAX_WEALTH)
    obs[..., 1] = step / scenario.n_periods
    obs[..., 2:] = signals
    return obs


def decode_action(
    action: ArrayLike, n_assets: int, bond_index: int = 1
) -> tuple[np.ndarray, np.ndarray]:
    """The share of the allowed range (...) and the weights (..., n_assets) that actions ask for.

    Each number is clipped to [−1, 1] and mapped onto [0, 1]. The first is the share. With two
    assets the second is the stock fraction, and `bond_index` says where the rest goes. With more,
    one number for each asset follows, and the weights are in proportion to them (equal, if all
    are at the bottom).
    """
    size = _action_size(n_assets)
    try:
        numbers = np.asarray(action)
    except ValueError:  # ragged
        numbers = np.array(None)
    if numbers.dtype.kind not in "fiub":
        raise InputError(f"The action is {action!r:.80}; give an array of numbers in [-1, 1].")
    if numbers.shape[-1:] != (size,):
        rest = "the stock fraction" if n_assets == 2 else f"one for each of {n_assets} assets"
        raise InputError(
            f"The action has shape {numbers.shape}; give {size} numbers along its last axis: "
            f"the withdrawal share, then {rest}."
        )
    # With the short axis slowest in memory, NumPy's inner loops run along the batch.
    unit = np.array(numbers, np.float64, order="F")
    if np.count_nonzero(np.isnan(numbers)):
        raise InputError("The action contains NaN; give numbers in [-1, 1]. Has training diverged?")
    unit.clip(-1.0, 1.0, out=unit)
    unit += 1
    unit *= 0.5
    if n_assets == 2:
        weights = np.empty_like(unit)
        weights[..., 1 - bond_index] = unit[..., 1]
        np.subtract(1.0, unit[..., 1], out=weights[..., bond_index])
        return unit[..., 0], weights
    sizes = unit[..., 1:]
    sizes += sizes.sum(-1, keepdims=True) == 0
    return unit[..., 0], sizes / sizes.sum(-1, keepdims=True)


def encode_action(share: ArrayLike, weights: ArrayLike, bond_index: int = 1) -> np.ndarray:
    """The action that `decode_action` turns into `share` and `weights`, in float64."""
    share, weights = np.asarray(share, np.float64), np.asarray(weights, np.float64)
    if weights.ndim == 0 or weights.shape[-1] < 2:
        raise InputError(f"The weights have shape {weights.shape}; give one for every asset.")
    n_assets = weights.shape[-1]
    batch = np.broadcast_shapes(share.shape, weights.shape[:-1])
    unit = np.empty((*batch, _action_size(n_assets)))
    unit[..., 0] = share
    unit[..., 1:] = weights[..., [1 - bond_index]] if n_assets == 2 else weights
    return 2 * unit - 1


def _action_size(n_assets: int) -> int:
    return 2 if n_assets == 2 else 1 + n_assets
