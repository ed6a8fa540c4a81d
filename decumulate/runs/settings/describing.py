"""From objects made in Python to the config that would make them again."""

from collections.abc import Callable
from dataclasses import fields
from typing import Any

import numpy as np
import torch

from decumulate.building import plain
from decumulate.errors import InputError, warn
from decumulate.markets import Market, PredictableMarket, TrailingReturns
from decumulate.policies import Policy
from decumulate.policies.asking import evaluating
from decumulate.problem import Objective, Problem
from decumulate.runs.settings.config import Config, settle_paths
from decumulate.runs.settings.recipes import UNSAVED, make, recipe_of, recipe_of_factory
from decumulate.runs.settings.sections import KINDS, market_from, objective_from

FACTORIES = ("optimizer", "scheduler")


def describe_problem(problem: Problem) -> Config:
    config = {"scenario": plain(problem.scenario), "objective": describe_objective(problem)}
    config |= _describe_market(problem.market)
    settle_paths(config)

    def sample(market: Market) -> list[Any]:
        paths = next(market.test_paths(2, problem.timeline.n_periods, problem.timeline.dt, 0))
        return [paths.returns, paths.signals]

    if not _remakes(problem.market, lambda: market_from(config), sample):
        config["market"] = _unsaved(problem.market, config["market"])
    for key in ("objective", "market"):
        if UNSAVED in config[key]:
            warn(
                f"The run will give advice, but scoring it again will need its {key}: "
                f"{config[key][UNSAVED]}."
            )
    return config


def describe_objective(problem: Problem) -> Config:
    objective, wealth = problem.objective, problem.timeline.initial_wealth
    inherited = {item.name: plain(getattr(objective, item.name)) for item in fields(Objective)}
    if type(objective) is Objective:
        return inherited
    recipe, amounts = recipe_of(objective) | inherited, wealth * np.array([0.03, 0.05, 0.5, 2])

    def values(one: Objective) -> list[Any]:
        worth = one.worth(amounts, amounts / 2, amounts * 3)
        return [worth, one.terminal_reward(amounts, 0.1 * wealth)]

    if _remakes(objective, lambda: objective_from(recipe).for_wealth(wealth), values):
        return recipe
    return _unsaved(objective, recipe) | inherited


def describe_policy(policy: Policy) -> Config:
    recipe, spec = recipe_of(policy, skip=1), policy.spec
    wealth = torch.linspace(0.1, 2, 8, dtype=torch.float64) * spec.timeline.initial_wealth
    signals = torch.full((8, spec.n_signals), 0.3)
    state = spec.dynamics.start(wealth)._replace(signals=signals)

    def remade() -> Policy:
        twin = make(recipe, "policy", Policy, (), spec)
        twin.load_state_dict(policy.state_dict())
        return twin

    def actions(one: Policy) -> list[Any]:
        torch.manual_seed(0)  # a policy may be random
        with evaluating(one):
            one.reset()
            return list(one.decide(state._replace(wealth=state.wealth + wealth)))

    with torch.random.fork_rng([]):
        return recipe if _remakes(policy, remade, actions) else _unsaved(policy, recipe)


def describe_trainer(settings: Any) -> Config:
    values = {item.name: getattr(settings, item.name) for item in fields(settings)}
    factories = {key: recipe_of_factory(values[key]) for key in FACTORIES if values.get(key)}
    return plain(values | factories)


def _describe_market(market: Market) -> Config:
    """The sections `market` and, for one that is built on a history, `data`."""
    signals: Config = {}
    if type(market) is TrailingReturns:
        signals["trailing_years"] = market.years
        market = market.market
    if type(market) is PredictableMarket:
        signals["predictor"] = {"persistence": market.persistence, "effect": market.effect}
        market = market.market
    kinds = [kind for kind, cls in KINDS.items() if type(market) is cls]
    if not kinds:
        return {"market": recipe_of(market) | plain(signals)}
    section = {"kind": kinds[0]} | plain(market) | plain(signals)
    history = section.pop("history", None)
    return {"market": section} | ({"data": {"history": history}} if history else {})


def _remakes(thing: Any, remade: Callable[[], Any], probe: Callable[[Any], list[Any]]) -> bool:
    """Whether a recipe gives `thing` back. It does not if that was changed after it was made."""
    try:
        twin = remade()
    except (InputError, RuntimeError):
        return False
    pairs = zip(probe(thing), probe(twin), strict=True)
    return all(np.shape(a) == np.shape(b) and np.allclose(a, b, 1e-4, 1e-5) for a, b in pairs)


def _unsaved(thing: Any, recipe: Config) -> Config:
    changed = f"{type(thing).__name__} is not what its constructor's arguments make"
    return {UNSAVED: recipe.get(UNSAVED, changed)}
