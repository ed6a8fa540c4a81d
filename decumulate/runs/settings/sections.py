"""From the config's sections to a `Problem`, and to its solver."""

import copy
import math
from collections.abc import Callable
from dataclasses import fields, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from decumulate.building import build, check_keys, coerce
from decumulate.errors import InputError, check_number
from decumulate.markets import (
    BootstrapMarket,
    HistoryMarket,
    KouMarket,
    Market,
    PathsMarket,
    PredictableMarket,
    TrailingReturns,
)
from decumulate.markets.data import DataSettings, ReturnHistory, load_history
from decumulate.problem import Objective, Problem, Scenario
from decumulate.runs.settings import recipes
from decumulate.runs.settings.config import Config, shipped
from decumulate.runs.settings.importing import Folders
from decumulate.runs.settings.scenarios import scenario_from

if TYPE_CHECKING:
    from decumulate.reference_hjb import Solution

KINDS: dict[str, type[Market]] = {
    "kou": KouMarket,
    "bootstrap": BootstrapMarket,
    "history": HistoryMarket,
    "paths": PathsMarket,
}


def problem_from(config: Config, folders: Folders = ()) -> Problem:
    scenario = scenario_from(config.get("scenario"))
    objective = objective_from(config.get("objective"), folders)
    return problem_with(scenario, objective, market_from(config, folders))


def problem_with(scenario: Scenario, objective: Objective, market: Market) -> Problem:
    """The problem, with `annuity.premium: best` settled."""
    if scenario.annuity and scenario.annuity.premium == "best":
        from decumulate.reference_hjb import best_premium

        premium = best_premium(scenario, objective, market)
        scenario = replace(scenario, annuity=replace(scenario.annuity, premium=premium))
    problem = Problem(scenario, objective, market)
    next(problem.test_paths(2, 0))  # data too short, or too coarse, is refused before any work
    return problem


def objective_from(section: Any, folders: Folders = ()) -> Objective:
    if not _is_recipe(section):
        return build(Objective, section, "objective")
    cls, arguments = recipes.read(section, "objective", folders, Objective)
    taken = recipes.parameters_of(cls)
    inherited = {
        item.name: coerce(arguments.pop(item.name), item.type, f"objective.{item.name}")
        for item in fields(Objective)
        if item.name in arguments
    }
    arguments |= {name: value for name, value in inherited.items() if name in taken}
    return changed(recipes.construct(cls, arguments, "objective"), **inherited)


def changed(objective: Objective, **values: Any) -> Objective:
    """Like `dataclasses.replace`, which fails on a subclass with an `__init__` of its own."""
    objective = copy.copy(objective)
    vars(objective).update(values)
    objective.__post_init__()
    return objective


def market_from(config: Config, folders: Folders = ()) -> Market:
    section = config.get("market")
    if not isinstance(section, dict):
        raise InputError(f"market is {section!r}; give one of: {', '.join(KINDS)}.")
    values = dict(section)
    predictor = values.pop("predictor", None)
    years = coerce(values.pop("trailing_years", None), int | None, "market.trailing_years")
    if _is_recipe(values):
        market = recipes.make(_without_inherited(values), "market", Market, folders)
    else:
        market = _built_in(values.pop("kind", "kou"), values, config.get("data"))
    if predictor is not None:
        market = build(PredictableMarket, predictor, "market.predictor", market=market)
    return market if years is None else TrailingReturns(market, years)


def market_in_words(market: Market, data: Config) -> str:
    match market:
        case TrailingReturns():
            return market_in_words(market.market, data)
        case PredictableMarket():
            words = market_in_words(market.market, data)
            return f"{words}, with a made-up signal that moves the stock"
        case KouMarket():
            return "simulated jump diffusions"
        case PathsMarket():
            return f"the scenarios in {Path(market.path).name}"
        case HistoryMarket():
            return f"every start date in {_history_in_words(market.history, data)}"
        case BootstrapMarket():
            history = _history_in_words(market.history, data)
            return f"{market.block_length_months:.3g}-month blocks resampled from {history}"
    return f"paths drawn by {type(market).__name__}"


def solver_from(section: Any, problem: Problem) -> Callable[[Problem], "Solution"]:
    method = section.get("method", "default") if isinstance(section, dict) else section
    if method == "default":
        from decumulate.reference_hjb.solver import check_log_step, solve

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


def _is_recipe(section: Any) -> bool:
    return isinstance(section, dict) and bool({"_target_", recipes.UNSAVED} & section.keys())


def _without_inherited(values: Config) -> Config:
    """Less what a built-in market's file left behind when `_target_` was set over it."""
    kind = values.get("kind")
    inherited = shipped(f"market/{kind}") if isinstance(kind, str) and kind in KINDS else {}
    return {key: x for key, x in values.items() if key not in inherited or x != inherited[key]}


def _built_in(kind: Any, values: Config, data: Any) -> Market:
    if not isinstance(kind, str) or kind not in KINDS:
        raise InputError(f"market.kind is {kind!r}; give one of: {', '.join(KINDS)}.")
    if kind in ("bootstrap", "history"):
        return build(KINDS[kind], values, "market", history=_history(data))
    if isinstance(assets := values.get("assets"), dict):
        values["assets"] = {name: _with_drift(x, name) for name, x in assets.items()}
    return build(KINDS[kind], values, "market")


def _with_drift(asset: Any, name: str) -> Any:
    """An asset whose `expected_return`, a plain yearly rate, has become `mu`."""
    if not isinstance(asset, dict) or "expected_return" not in asset:
        return asset
    asset, key = dict(asset), f"market.assets.{name}.expected_return"
    if (rate := coerce(asset.pop("expected_return"), float | None, key)) is None:
        return asset
    if asset.get("mu") is not None:
        raise InputError(f"{key} and market.assets.{name}.mu say the same thing. Give one.")
    check_number(key, rate, at_least=-0.5, at_most=0.5)
    return asset | {"mu": math.log1p(rate)}


def _history(data: Any) -> ReturnHistory:
    """From the data that the section names, or that it holds if the run was saved from Python."""
    if isinstance(data, dict) and "history" in data:
        check_keys(data, ["history"], "data")
        return build(ReturnHistory, data["history"], "data.history")
    return load_history(build(DataSettings, data, "data"))


def _history_in_words(history: ReturnHistory, data: Config) -> str:
    path = data.get("path") or ()
    files = " and ".join(Path(file).name for file in ([path] if isinstance(path, str) else path))
    source = {
        "arch": "US stocks and Aaa bonds less core CPI",
        "us_1926": "US stocks and 10-year Treasuries less CPI",
    }.get(data.get("source", ""), files or f"a history of {' and '.join(history.asset_names)}")
    return f"{source}, {history.dates[0]} to {history.dates[-1]}"
