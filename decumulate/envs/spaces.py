"""What a Gymnasium agent sees and does, and how that maps onto states and controls."""

from dataclasses import dataclass

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike

from decumulate.errors import InputError
from decumulate.problem.dynamics import Action, Dynamics, State
from decumulate.problem.lives import ENDED
from decumulate.problem.timeline import Timeline

# Gymnasium's checker wants finite bounds. Only the view is clipped, never the wealth itself.
MAX_WEALTH = 1e6
_MAX_SIGNAL = float(np.finfo(np.float32).max)
# Whether oneself and the partner are alive, in each of a couple's life states and then `ENDED`.
_ALIVE = np.array([(1, 1), (1, 0), (0, 1), (0, 0)], np.float32)


@dataclass(frozen=True)
class Spaces:
    """A problem's observations and actions, for one environment or in rows for many.

    An observation is [wealth / initial wealth, time, signals], then for a couple whether each is
    alive, then with accounts the deferred share of wealth. An action is as in `decode_action`,
    then with accounts the share of the deferred balance to draw.
    """

    timeline: Timeline
    n_assets: int
    n_signals: int
    bond_index: int

    def observation_space(self) -> Box:
        shares = self._n_observed - 2 - self.n_signals
        low = [-MAX_WEALTH, 0] + [-_MAX_SIGNAL] * self.n_signals + [0] * shares
        high = [MAX_WEALTH, 1] + [_MAX_SIGNAL] * self.n_signals + [1] * shares
        return Box(np.array(low, np.float32), np.array(high, np.float32))

    def action_space(self) -> Box:
        return Box(-1, 1, (_action_size(self.n_assets) + bool(self.timeline.taxes),), np.float32)

    def observation_of(self, state: State) -> np.ndarray:
        timeline, wealth, rest = self.timeline, state.wealth, 2 + self.n_signals
        obs = np.empty((*np.shape(wealth), self._n_observed), np.float32)
        obs[..., 0] = (wealth / timeline.initial_wealth).clip(-MAX_WEALTH, MAX_WEALTH)
        obs[..., 1] = state.step / timeline.n_periods
        if self.n_signals:
            obs[..., 2:rest] = state.signals
        if timeline.n_lives > 1:
            obs[..., rest : rest + 2] = _ALIVE[state.life]
        if timeline.taxes:
            obs[..., -1] = (state.deferred / (wealth + (wealth == 0))).clip(0, 1)
        return obs

    def state_of(self, observation: ArrayLike) -> State:
        """What observations show, in money. The exempt account counts as part of the taxable."""
        timeline, obs, rest = self.timeline, np.array(observation, float), 2 + self.n_signals
        if obs.shape[-1:] != (self._n_observed,):
            raise InputError(
                f"The observation has shape {obs.shape}, but this problem's have "
                f"{self._n_observed} numbers. Make the environment with the same problem."
            )
        date = obs[..., 1] * timeline.n_periods
        step = np.nan_to_num(date).round().clip(0, timeline.n_periods).astype(int)
        if not (np.isfinite(obs).all() and np.allclose(date, step, 0, 1e-3)):
            raise InputError(
                "The observation's time is not one of this problem's dates. Make the environment "
                "with the same problem, and without a wrapper that changes observations."
            )
        wealth, life = obs[..., 0] * timeline.initial_wealth, np.zeros_like(step)
        if timeline.n_lives > 1:
            own, partner = obs[..., rest] > 0.5, obs[..., rest + 1] > 0.5
            life = np.where(own, np.where(partner, 0, 1), np.where(partner, 2, ENDED))
        deferred = obs[..., -1] * wealth * bool(timeline.taxes)
        return State(wealth, step, life, deferred, 0 * wealth, obs[..., 2:rest])

    def controls_of(self, action: ArrayLike, state: State) -> Action:
        """What actions ask for at opening states."""
        unit = _unit(action, self.n_assets, draw=bool(self.timeline.taxes))
        if unit.shape[:-1] != np.shape(state.wealth):
            raise InputError(
                f"The action has shape {unit.shape}; give {(*state.wealth.shape, unit.shape[-1])}."
            )
        draw = unit[..., -1] * self._drawable(state) if self.timeline.taxes else 0.0
        return Action(unit[..., 0], _weights(unit, self.n_assets, self.bond_index), draw)

    def action_of(self, controls: Action, state: State) -> np.ndarray:
        """The action that `controls_of` turns into these controls, in float64."""
        action = encode_action(controls.share, controls.weights, self.bond_index)
        if self.timeline.taxes:
            balance = self._drawable(state)
            part = controls.draw / (balance + (balance == 0))
            action = np.concatenate([action, (2 * part - 1)[..., None]], -1)
        return action.clip(-1, 1)

    @property
    def _n_observed(self) -> int:
        return 2 + self.n_signals + 2 * (self.timeline.n_lives > 1) + bool(self.timeline.taxes)

    def _drawable(self, state: State) -> np.ndarray:
        assert self.timeline.taxes
        return state.deferred + Dynamics.at(self.timeline.taxes.into_deferred, state)


def decode_action(
    action: ArrayLike, n_assets: int, bond_index: int = 1
) -> tuple[np.ndarray, np.ndarray]:
    """The share of the allowed range (...) and the weights (..., n_assets) that actions ask for.

    Each number is clipped to [−1, 1] and mapped onto [0, 1]. The first is the share. With two
    assets the second is the stock fraction, and `bond_index` says where the rest goes. With more,
    one number for each asset follows, and the weights are in proportion to them (equal, if all
    are at the bottom).
    """
    unit = _unit(action, n_assets, draw=False)
    return unit[..., 0], _weights(unit, n_assets, bond_index)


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


def _unit(action: ArrayLike, n_assets: int, *, draw: bool) -> np.ndarray:
    """A checked copy of actions, clipped and mapped onto [0, 1]."""
    size = _action_size(n_assets) + draw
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
            f"the withdrawal share, then {rest}{', then the deferred draw' * draw}."
        )
    if np.count_nonzero(np.isnan(numbers)):
        raise InputError("The action contains NaN; give numbers in [-1, 1]. Has training diverged?")
    # With the short axis slowest in memory, NumPy's inner loops run along the batch.
    return (np.array(numbers, np.float64, order="F").clip(-1.0, 1.0) + 1) / 2


def _weights(unit: np.ndarray, n_assets: int, bond_index: int) -> np.ndarray:
    if n_assets == 2:
        weights = np.empty_like(unit[..., :2])
        weights[..., 1 - bond_index], weights[..., bond_index] = unit[..., 1], 1 - unit[..., 1]
        return weights
    sizes = unit[..., 1 : 1 + n_assets]
    sizes = sizes + (sizes.sum(-1, keepdims=True) == 0)
    return sizes / sizes.sum(-1, keepdims=True)
