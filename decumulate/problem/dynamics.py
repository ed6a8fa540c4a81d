"""The one definition of a step. It runs on NumPy arrays and on tensors alike."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from decumulate.problem.arrays import Array, join, pick, total, where
from decumulate.problem.lives import ENDED
from decumulate.problem.taxes import TaxRules
from decumulate.problem.timeline import Timeline


class State(NamedTuple):
    """A batch of households, in money. `step` and `life` may each be one int for them all.

    Attributes:
        wealth: In all accounts together. `deferred` and `exempt` are parts of it.
        life: An index into the timeline's life states, or `ENDED`.
        signals: The market's, shape (..., signals). The step passes them by.
    """

    wealth: Array
    step: Array
    life: Array = 0
    deferred: Array = 0.0
    exempt: Array = 0.0
    signals: Array = None


class Action(NamedTuple):
    """What a policy asks for, before any limit.

    Attributes:
        share: Of the allowed range of spending.
        weights: Shape (..., assets).
        draw: On the deferred account, in money. Zero asks for the least that is allowed.
    """

    share: Array
    weights: Array
    draw: Array = 0.0


class Payment(NamedTuple):
    """What a date's spending came to, and what it `left`.

    Attributes:
        spending: What was really spent, after tax.
        shortage: What the money at hand lacked of the minimum: borrowed, or else unpaid.
        conversion: The part of the draw that went to the exempt account.
    """

    spending: Array
    shortage: Array
    left: State
    draw: Array = 0.0
    tax: Array = 0.0
    conversion: Array = 0.0


class Transition(NamedTuple):
    """One date's payment, the weights really held, and the next date's opening state."""

    paid: Payment
    weights: Array
    after: State


@dataclass(frozen=True)
class Dynamics:
    """A timeline's rules for one date: flows, spending, the mix, returns and deaths."""

    timeline: Timeline
    bond_index: int

    def start(self, like: Array) -> State:
        """The first state, for a batch of the shape and kind of `like`."""
        timeline, zero = self.timeline, like * 0
        state = State(zero + timeline.initial_wealth, 0)
        if timeline.taxes:
            opening = timeline.taxes.opening
            return state._replace(deferred=zero + opening.deferred, exempt=zero + opening.exempt)
        return state

    def step(self, state: State, action: Action, returns: Array, fate: Array = None) -> Transition:
        """Go from one opening state to the next. After the last date or death, life is `ENDED`.

        Args:
            returns: Gross, shape (..., assets). They have no effect at the last date.
            fate: Uniform on [0, 1), for a timeline that is `mortal`: it settles who dies.
        """
        paid = self.withdraw(state, action.share, action.draw)
        last = state.step == self.timeline.n_periods
        weights = self.hold(where(last, 0 * paid.left.wealth, paid.left.wealth), action.weights)
        after = self.grow(paid.left, where(last, 1.0, self._growth(paid.left, weights, returns)))
        life = where(last, ENDED, self.next_life(state, fate))
        return Transition(paid, weights, after._replace(step=state.step + 1, life=life))

    def withdraw(self, state: State, share: Array, draw: Array = 0.0) -> Payment:
        """Spend `share` of the way from the minimum to the most that is at hand and allowed."""
        least, ceiling, available = self.spending_range(state)
        spending = _between(least, ceiling, share.clip(0.0, 1.0))
        shortage = (least - available).clip(min=0)
        unpaid = 0.0 if self.timeline.borrow else shortage
        spare = available - spending + unpaid
        if self.timeline.taxes:
            paid = self._through_accounts(
                self.timeline.taxes, state, spending - unpaid, spare, draw
            )
        else:
            paid = Payment(spending, 0.0, state._replace(wealth=spare))
        return paid._replace(spending=(spending - unpaid).clip(min=0), shortage=shortage)

    def spending_range(self, state: State) -> tuple[Array, Array, Array]:
        """The least and the most that can be spent, and all that is at hand after any tax."""
        timeline, taxes = self.timeline, self.timeline.taxes
        least, most = self.at(timeline.least, state), self.at(timeline.most, state)
        available = state.wealth + self.at(timeline.flows, state)
        if taxes:
            deferred = state.deferred + self.at(taxes.into_deferred, state)
            available = available - taxes.tax.on(deferred, state.step, state.life)
        return least, available.clip(least, most), available

    def share_of(self, state: State, spending: Array) -> Array:
        """The share of the allowed range that comes nearest to some wanted spending."""
        least, ceiling, _ = self.spending_range(state)
        return ((spending - least) / (ceiling - least + (ceiling <= least))).clip(0, 1)

    def limit_weights(self, weights: Array) -> Array:
        """No shorting, no leverage, and no more outside the bond than the cap allows."""
        return self._with_bond(self._limited_stocks(weights))

    def hold(self, invested: Array, weights: Array) -> Array:
        """The weights really held: within the limits, and the bond alone without wealth."""
        return self._with_bond(where((invested > 0)[..., None], self._limited_stocks(weights), 0))

    def grow(self, left: State, growth: Array) -> State:
        """All accounts hold the same mix, so all grow alike, but for the tax on the taxable one."""
        taxes = self.timeline.taxes
        if not taxes:
            return left._replace(wealth=left.wealth * growth)
        taxable = (left.wealth - left.deferred - left.exempt).clip(min=0)
        drag = where(
            left.step == self.timeline.n_periods, 0 * taxable, taxes.taxable_drag * taxable
        )
        return left._replace(
            wealth=(left.wealth - drag) * growth,
            deferred=left.deferred * growth,
            exempt=left.exempt * growth,
        )

    def next_life(self, state: State, fate: Array) -> Array:
        """The first life state whose cumulative chance passes `fate`; if none does, `ENDED`."""
        timeline = self.timeline
        if not timeline.mortal:
            return state.life
        passed = pick(timeline.moves.cumsum(-1), self._period(state), state.life, like=fate)
        life = (passed <= fate[..., None]).sum(-1)
        return where(life == timeline.n_lives, ENDED, life)

    def estate(self, state: State) -> Array:
        """W_T: what is left, after the tax on the deferred account."""
        taxes = self.timeline.taxes
        return state.wealth - taxes.estate_rate * state.deferred if taxes else state.wealth

    @staticmethod
    def at(table: np.ndarray, state: State) -> Array:
        """The entries of one of the timeline's arrays for a state's date and life."""
        return pick(table, state.step, state.life, like=state.wealth)

    def _through_accounts(
        self, taxes: TaxRules, state: State, spending: Array, spare: Array, wanted: Array
    ) -> Payment:
        deferred = state.deferred + self.at(taxes.into_deferred, state)
        exempt = state.exempt + self.at(taxes.into_exempt, state)
        taxable = state.wealth + self.at(self.timeline.flows, state) - deferred - exempt
        required = self.at(taxes.required, state) * state.deferred
        needed = taxes.tax.draw_for(spending - taxable - exempt, state.step, state.life)
        draw = (wanted + 0 * deferred).clip(min=needed).clip(required, deferred)
        tax = taxes.tax.on(draw, state.step, state.life)
        cash = taxable + draw - tax - spending
        moved = cash.clip(-exempt, draw - required)
        # Where nothing is spare, rounding in the tax would leave a speck of wealth or of debt.
        left = state._replace(
            wealth=where(spare > 0, (cash + exempt + deferred - draw).clip(min=0), spare),
            deferred=(deferred - draw) * (spare > 0),
            exempt=(exempt + moved) * (spare > 0),
        )
        return Payment(spending, 0.0, left, draw, tax, moved.clip(min=0))

    def _growth(self, left: State, weights: Array, returns: Array) -> Array:
        """What a period multiplies wealth by: returns less the fee, or with the spread on debt."""
        timeline = self.timeline
        kept = pick(timeline.growth, self._period(left), like=left.wealth)
        return total(weights * returns) * where(left.wealth > 0, kept, timeline.debt_growth)

    def _period(self, state: State) -> Array:
        """The period that follows a date. The last date has none, and borrows the one before."""
        return state.step - 1 * (state.step == self.timeline.n_periods)

    def _limited_stocks(self, weights: Array) -> Array:
        """The weights of all assets but the bond, within the limits: shape (..., assets − 1)."""
        weights = weights.clip(min=0)
        size = total(weights)[..., None]
        stocks = join(weights[..., : self.bond_index], weights[..., self.bond_index + 1 :])
        stocks = stocks / (size + (size <= 0))
        cap = self.timeline.max_stock_fraction
        if cap < 1:
            stocks = stocks * (cap / total(stocks)[..., None].clip(min=cap or 1.0))
        return stocks

    def _with_bond(self, stocks: Array) -> Array:
        rest = (1 - total(stocks)[..., None]).clip(min=0)
        return join(stocks[..., : self.bond_index], rest, stocks[..., self.bond_index :])


def _between(low: Array, high: Array, share: Array) -> Array:
    """Measured from the nearer end, so that taking everything leaves zero and no speck of debt."""
    return where(share < 0.5, low + share * (high - low), high - (1 - share) * (high - low))
