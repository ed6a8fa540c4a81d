"""From the config's sections to a `Problem`, and to its reference."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from decumulate.building import build, check_keys, coerce
from decumulate.commands.job import Common, Job
from decumulate.errors import InputError, check_integer, warn
from decumulate.markets import (
    BootstrapMarket,
    HistoryMarket,
    KouMarket,
    Market,
    PathsMarket,
    PredictableMarket,
    TrailingReturns,
)
from decumulate.markets.data import DataSettings, ReturnHistory, load_history, read_life_table
from decumulate.problem import Mortality, Objective, Problem, Scenario, gompertz
from decumulate.reference_hjb import Solution
from decumulate.reference_hjb.monte_carlo import MAX_KEPT
from decumulate.reference_hjb.solver import check_log_step, solve

SECTIONS = ("scenario", "objective", "market", "data")
_KINDS = ("kou", "bootstrap", "history", "paths")


@dataclass(frozen=True)
class ProblemOptions(Common):
    """The settings of `conf/problem.yaml`. Each section is checked as it is built."""

    data: Any
    market: Any
    scenario: Any
    objective: Any
    reference: Any
    paths: int
    report: bool

    def __post_init__(self) -> None:
        super().__post_init__()
        check_integer("paths", self.paths, 2, MAX_KEPT // 2)


@dataclass(frozen=True)
class Setting:
    """A problem, its market in words, and the chosen solver."""

    problem: Problem
    market_description: str
    solver: Callable[[Problem], Solution]

    def at(self, kappa: float) -> "Setting":
        objective = replace(self.problem.objective, kappa=kappa)
        return replace(self, problem=replace(self.problem, objective=objective))


def make_setting(job: Job, options: ProblemOptions) -> Setting:
    scenario = _scenario(options.scenario)
    objective = build(Objective, options.objective, "objective")
    market, description = _market(job, options)
    problem = Problem(scenario, objective, market)
    next(problem.test_paths(2, 0))  # data too short, or too coarse, is refused before any work
    return Setting(problem, description, _solver(options.reference, problem))


@dataclass(frozen=True)
class _MortalitySettings:
    age: int | None = None
    weight_withdrawals: bool = False
    tontine: bool = False
    table: str | None = None
    year: int | None = None
    modal_age: float = 88.0
    dispersion: float = 10.0


def _scenario(section: Any) -> Scenario:
    check_keys(section, Scenario.__dataclass_fields__, "scenario")
    values = dict(section)
    given = build(_MortalitySettings, values.pop("mortality", None) or {}, "scenario.mortality")
    return build(Scenario, values, "scenario", mortality=_mortality(given))


def _mortality(given: _MortalitySettings) -> Mortality | None:
    if given.age is None:
        if given != _MortalitySettings():
            raise InputError("scenario.mortality needs an age: add scenario.mortality.age=65, say.")
        return None
    if given.table is not None:
        deaths = read_life_table(given.table, given.age, given.year)
    elif given.year is not None:
        raise InputError(
            "scenario.mortality.year picks from a table; set scenario.mortality.table."
        )
    else:
        deaths = gompertz(given.age, given.modal_age, given.dispersion)
    if not (given.weight_withdrawals or given.tontine):
        warn(
            "scenario.mortality changes nothing until scenario.mortality.weight_withdrawals or "
            "scenario.mortality.tontine is true."
        )
    return Mortality(given.age, deaths, given.weight_withdrawals, given.tontine)


def _market(job: Job, options: ProblemOptions) -> tuple[Market, str]:
    if not isinstance(options.market, dict):
        raise InputError(f"market is {options.market!r}; give one of: {', '.join(_KINDS)}.")
    values = dict(options.market)
    kind, predictor = values.pop("kind", "kou"), values.pop("predictor", None)
    years = coerce(values.pop("trailing_years", None), int | None, "market.trailing_years")
    data = build(DataSettings, options.data, "data")
    if kind in ("kou", "paths") and job.gave("data"):
        unused = f"market={kind} reads no data. Add market=bootstrap or market=history to use it."
        if "market" not in job.given:
            raise InputError(unused)
        warn(unused)
    market, description = _plain_market(kind, values, data)
    if predictor is not None:
        market = build(PredictableMarket, predictor, "market.predictor", market=market)
        description += ", with a made-up signal that moves the stock"
    return (market if years is None else TrailingReturns(market, years)), description


def _plain_market(kind: object, values: dict[str, Any], data: DataSettings) -> tuple[Market, str]:
    if kind == "kou":
        return build(KouMarket, values, "market"), "simulated jump diffusions"
    if kind == "paths":
        paths = build(PathsMarket, values, "market")
        return paths, f"the scenarios in {Path(paths.path).name}"
    if kind == "history":
        history = load_history(data)
        market = build(HistoryMarket, values, "market", history=history)
        return market, f"every start date in {_in_words(history, data)}"
    if kind == "bootstrap":
        history = load_history(data)
        blocks = build(BootstrapMarket, values, "market", history=history)
        months = blocks.block_length_months
        return blocks, f"{months:.3g}-month blocks resampled from {_in_words(history, data)}"
    raise InputError(f"market.kind is {kind!r}; give one of: {', '.join(_KINDS)}.")


def _in_words(history: ReturnHistory, data: DataSettings) -> str:
    files = [data.path] if isinstance(data.path, str) else data.path or ()
    source = {
        "arch": "US stocks and Aaa bonds less core CPI",
        "us_1926": "US stocks and 10-year Treasuries less CPI",
    }.get(data.source, " and ".join(Path(file).name for file in files))
    return f"{source}, {history.dates[0]} to {history.dates[-1]}"


def _solver(section: Any, problem: Problem) -> Callable[[Problem], Solution]:
    method = section.get("method", "default") if isinstance(section, dict) else section
    if method == "default":
        check_keys(section, ("method", "log_step"), "reference")
        log_step = coerce(section.get("log_step"), float, "reference.log_step")
        check_log_step(log_step)
        return partial(solve, log_step=log_step)
    if method == "fourier2d":
        from decumulate.reference_hjb.fourier2d.solver import check_supported, solve_fourier2d

        check_keys(section, ("method", "nodes"), "reference")
        nodes = coerce(section.get("nodes"), int, "reference.nodes")
        check_supported(problem, nodes)
        return partial(solve_fourier2d, nodes=nodes)
    raise InputError(f"reference.method is {method!r}; give default or fourier2d.")
