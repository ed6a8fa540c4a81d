"""What a saved run would do today. It reads the run's table where it can, and so needs no torch."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from decumulate.building import build
from decumulate.errors import InputError, check_integer, check_number, warn
from decumulate.problem.dynamics import Action, State
from decumulate.problem.flows import ACCOUNTS, MAX_MONEY
from decumulate.problem.timeline import Timeline
from decumulate.reports.reserve import reserves
from decumulate.runs import controls
from decumulate.runs.choice import choice_at, has_deferred_money
from decumulate.runs.record import Record, read_record
from decumulate.runs.settings.config import Config


@dataclass(frozen=True)
class _Question:
    """The settings of `conf/advise.yaml`."""

    run: str | None
    wealth: float | None
    age: int | None
    year: int | None
    period: int
    inflation: float | None
    alive: str | None
    taxable: float | None
    deferred: float | None
    exempt: float | None
    signals: tuple[float, ...]
    json: bool
    trust: bool


def advise(config: Config) -> tuple[dict[str, Any], Record]:
    """The advice as plain values, in the money that the balances were given in."""
    asked = build(_Question, config, "")
    if asked.run is None or all(getattr(asked, key) is None for key in ("wealth", *ACCOUNTS)):
        raise InputError("Give a run and today's wealth, as in run=my-plan age=72 wealth=840k.")
    folder = Path(asked.run).expanduser()
    record = read_record(folder)
    dynamics, timeline, prices = record.dynamics, record.scenario.timeline, _prices(asked)
    year, life = _year(asked, record), timeline.life_of(asked.alive)
    taxable, deferred, exempt = (x / prices for x in _balances(asked, timeline, prices))
    step, wealth = year * timeline.periods_per_year + asked.period, taxable + deferred + exempt
    state = State(wealth, step, life, deferred, exempt, _signals(asked, record))
    ask = _asking(folder, record, asked)
    choice, flow = choice_at(dynamics, state, ask), timeline.flows[step, life]
    amounts = {
        "wealth": wealth,
        "cash_flow": flow,
        "annuity_premium": 0.0 if step else timeline.premium,
        "withdrawal": choice.spending,
        "spending": choice.spending,
        "draw": wealth - choice.left.wealth,
        "invested": choice.left.wealth,
        "shortage": choice.shortage,
    }
    if timeline.taxes:
        left = choice.left
        amounts |= {"deferred_draw": choice.draw, "tax": choice.tax}
        amounts |= {"conversion": choice.conversion, "left_deferred": left.deferred}
        amounts |= {"left_exempt": left.exempt}
        amounts |= {"left_taxable": left.wealth - left.deferred - left.exempt}
        amounts["from_taxable"] = taxable - amounts["left_taxable"]
        amounts["from_exempt"] = max(
            exempt + timeline.taxes.into_exempt[step, life] - left.exempt, 0
        )
    reserve = 0.0  # format 1 did not record the bond's return
    if record.bond_return is not None:
        reserve = float(reserves(timeline, record.bond_return)[step, life])
    out_of_reach = bool(choice.shortage > 0 or choice.left.wealth < reserve)
    gambles = False
    if out_of_reach and choice.left.wealth > 0:
        funded = state._replace(wealth=wealth + 1.1 * reserve - choice.left.wealth)
        bonds = choice_at(dynamics, funded, ask).weights[record.bond_index]
        gambles = bool(choice.weights[record.bond_index] < bonds - 0.02)
    return {
        "year": year,
        "step": step,
        "age": None if timeline.age is None else timeline.age + year,
        "alive": timeline.life_states[life],
        "money": "start" if asked.inflation is None else "today",
        **{key: float(amount * prices) for key, amount in amounts.items()},
        "allocation": dict(zip(record.asset_names, choice.weights.tolist(), strict=True)),
        "minimum_out_of_reach": out_of_reach,
        "needed_for_minimum": reserve * prices,
        "more_stock_to_catch_up": gambles,
    }, record


def _asking(folder: Path, record: Record, asked: _Question) -> Callable[[State], Action]:
    if (folder / controls.FILE).exists():
        table = controls.Controls.read(folder, record)
        if table.covers(asked.signals):
            return table.action_at
    from decumulate.runs.loading import load

    return load(folder, asked.trust).action_at


def _year(asked: _Question, record: Record) -> int:
    timeline, year = record.scenario.timeline, asked.year
    if asked.age is not None:
        if timeline.age is None:
            raise InputError("This run has no ages. Give year=, the whole years since its start.")
        check_integer("age", asked.age, timeline.age, timeline.age + timeline.years)
        if year not in (None, asked.age - timeline.age):
            raise InputError(
                f"year={year} and age={asked.age} contradict each other, since the run starts at "
                f"{timeline.age}. Give one."
            )
        year = asked.age - timeline.age
    elif year and timeline.age and timeline.years < year <= timeline.age + timeline.years:
        raise InputError(f"year is {year}, but years count from 0 at the start. Give age={year}.")
    year = year or 0
    check_integer("year", year, 0, timeline.years)
    periods = 1 if year == timeline.years else timeline.periods_per_year
    check_integer("period", asked.period, 0, periods - 1)
    return year


def _prices(asked: _Question) -> float:
    """Today's prices, as a multiple of those at the start."""
    if asked.inflation is None:
        return 1.0
    check_number("inflation", asked.inflation, above=-0.5, at_most=100)
    if asked.inflation > 1:
        warn(
            f"inflation={asked.inflation:g} means that prices are {1 + asked.inflation:g} times "
            f"those at the start. For {asked.inflation:g}%, write inflation={asked.inflation:g}%."
        )
    return 1 + asked.inflation


def _balances(asked: _Question, timeline: Timeline, prices: float) -> np.ndarray:
    given = {key: x for key in ("wealth", *ACCOUNTS) if (x := getattr(asked, key)) is not None}
    for key, amount in given.items():
        least = -MAX_MONEY if key in ("wealth", "taxable") else 0
        check_number(key, amount, at_least=least, at_most=MAX_MONEY)
    wealth = given.pop("wealth", None)
    if given and not timeline.taxes:
        raise InputError(
            f"This run has no accounts. Give wealth= in place of {next(iter(given))}=."
        )
    if not given and has_deferred_money(timeline):
        raise InputError("This run has accounts. Give taxable=, deferred= and exempt= for wealth=.")
    balances = np.array([(given or {"taxable": wealth}).get(key, 0) for key in ACCOUNTS], float)
    total, start = balances.sum(), timeline.initial_wealth * prices
    if wealth is not None and not np.isclose(wealth, total):
        raise InputError(f"The accounts add up to {total:,.10g}, not to wealth. Leave wealth out.")
    if total > 100 * timeline.scale * prices or 0 < total < start / 500:
        warn(
            f"The run started from {timeline.initial_wealth:,.10g}. Is a wealth of {total:,.10g} "
            "in the same unit?"
        )
    return balances


def _signals(asked: _Question, record: Record) -> np.ndarray:
    names = record.signal_names
    for value in asked.signals:
        check_number("Each of signals", value)
    if len(asked.signals) != len(names):
        wanted = f"give signals=[{','.join(names)}], as numbers" if names else "leave signals out"
        raise InputError(f"This policy reads {len(names)} signals; {wanted}.")
    return np.array(asked.signals)
