"""`decumulate advise`. It reads the run's saved table where it can, and so starts without torch."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from decumulate.building import build
from decumulate.commands.job import Job
from decumulate.errors import InputError, check_integer, check_number, warn
from decumulate.problem.scenario import MAX_MONEY
from decumulate.reports.wording import money
from decumulate.runs import controls
from decumulate.runs.record import Record, read_record


@dataclass(frozen=True)
class _Options:
    run: str | None
    year: int
    period: int
    wealth: float | None
    signals: tuple[float, ...]
    json: bool
    trust: bool


def run(job: Job) -> None:
    options = build(_Options, job.config, "")
    if options.run is None or options.wealth is None:
        raise InputError("Give a run and today's wealth, as in run=my-plan year=7 wealth=840.")
    folder = Path(options.run).expanduser()
    record = read_record(folder)
    _check(options, options.wealth, record)
    advice = _advice(folder, record, options, options.wealth)
    print(json.dumps(advice) if options.json else _in_words(advice, record))


def _check(options: _Options, wealth: float, record: Record) -> None:
    scenario = record.scenario
    check_integer("year", options.year, 0, scenario.years)
    periods = 1 if options.year == scenario.years else scenario.periods_per_year
    check_integer("period", options.period, 0, periods - 1)
    check_number("wealth", wealth, at_least=-MAX_MONEY, at_most=MAX_MONEY)
    for value in options.signals:
        check_number("Each of signals", value)
    if len(options.signals) != len(record.signal_names):
        wanted = f"give signals=[{','.join(record.signal_names)}], as numbers"
        raise InputError(
            f"This policy reads {len(record.signal_names)} signals; "
            f"{wanted if record.signal_names else 'leave signals out'}."
        )
    if wealth > 100 * scenario.initial_wealth or 0 < wealth < scenario.initial_wealth / 500:
        warn(
            f"The run started from {scenario.initial_wealth:,.10g}. Is wealth={wealth:,.10g} in "
            "the same unit?"
        )


def _advice(folder: Path, record: Record, options: _Options, wealth: float) -> dict[str, Any]:
    scenario, dynamics = record.scenario, record.dynamics
    step = options.year * scenario.periods_per_year + options.period
    flow, last = float(scenario.flows[step]), scenario.n_periods
    if (folder / controls.FILE).exists():
        table = controls.Controls.read(folder, record)
        share = np.float64(table.share(wealth + flow, step))
        withdrawal, invested = dynamics.withdraw(np.float64(wealth), share, step)
        wanted = table.allocation(invested, min(step, last - 1))
        weights = dynamics.hold(invested * (step < last), wanted)
    else:
        from decumulate.runs.plan import load

        plan = load(folder, options.trust)
        withdrawal = plan.withdrawal(wealth, step, options.signals)
        invested = wealth + flow - withdrawal
        weights = plan.allocation(invested, step, options.signals)
    return {
        "year": options.year,
        "step": step,
        "wealth": wealth,
        "cash_flow": flow,
        "withdrawal": float(withdrawal),
        "draw": float(withdrawal - flow),
        "invested": float(invested),
        "allocation": dict(zip(record.asset_names, weights.tolist(), strict=True)),
    }


def _in_words(advice: dict[str, Any], record: Record) -> str:
    scenario = record.scenario

    def amount(value: float) -> str:
        return money(abs(value), scenario.initial_wealth)

    left, draw = advice["invested"], advice["draw"]
    span = "this year" if scenario.periods_per_year == 1 else "this period"
    lines = [f"Withdraw {amount(advice['withdrawal'])} to spend {span}."]
    if advice["cash_flow"]:
        moved = "comes out of" if draw >= 0 else "goes into"
        lines.append(f"With your other cash flows, {amount(draw)} {moved} the portfolio.")
    if advice["step"] == scenario.n_periods:
        lines.append(f"This is the last date: {amount(left)} is {'left' if left >= 0 else 'owed'}.")
    elif left <= 0:
        lines.append(f"That leaves {f'a debt of {amount(left)}' if left else 'nothing'} to carry.")
    else:
        lines.append(f"Hold the remaining {amount(left)} as:")
        lines += [
            f"  {w:4.0%}  {name} ({amount(w * left)})" for name, w in advice["allocation"].items()
        ]
    return "\n".join([*lines, "This is a model's result, not financial advice."])
