"""Optimal withdrawals and investment in retirement, scored against the exact optimum."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

import gymnasium

from decumulate.errors import InputError
from decumulate.problem import Objective, Problem, Scenario

if TYPE_CHECKING:
    from decumulate.commands.own_app import problem_from
    from decumulate.runs.calls import compare, score, solve
    from decumulate.runs.loading import load
    from decumulate.runs.planning import plan
    from decumulate.runs.training_calls import frontier, train

__all__ = [
    "InputError",
    "Objective",
    "Problem",
    "Scenario",
    "compare",
    "frontier",
    "load",
    "plan",
    "problem_from",
    "score",
    "solve",
    "train",
]

for _name, _settings in {
    "Decumulation": {},
    "Household": {"task": "household"},
    "Couple": {"task": "couple"},
    "Signal": {"task": "signal"},
    "Taxed": {"task": "taxed"},
    "FourStocks": {"task": "four_stocks"},
}.items():
    gymnasium.register(
        f"{_name}-v0",
        entry_point="decumulate.envs.single:DecumulationEnv",
        vector_entry_point="decumulate.envs.vector:DecumulationVectorEnv",
        kwargs=_settings,
    )

# These need torch or numba, which take seconds to import; `--help` and `advise` need neither.
_HOMES = dict.fromkeys(("solve", "score", "compare"), "runs.calls")
_HOMES |= dict.fromkeys(("train", "frontier"), "runs.training_calls")
_HOMES |= {"load": "runs.loading", "plan": "runs.planning", "problem_from": "commands.own_app"}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"decumulate.{_HOMES[name]}"), name)
    if name == "policies":
        return import_module("decumulate.policies")
    raise AttributeError(f"module 'decumulate' has no attribute {name!r}")
