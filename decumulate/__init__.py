"""Optimal withdrawals and investment in retirement, scored against the exact optimum."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

import gymnasium

from decumulate.errors import InputError
from decumulate.problem import Objective, Problem, Scenario

if TYPE_CHECKING:
    from decumulate.reference_hjb import compare, score, solve
    from decumulate.runs.plan import load
    from decumulate.trainers import train

__all__ = [
    "InputError",
    "Objective",
    "Problem",
    "Scenario",
    "compare",
    "load",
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
_HOMES = {
    "compare": "reference_hjb",
    "load": "runs.plan",
    "score": "reference_hjb",
    "solve": "reference_hjb",
    "train": "trainers",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"decumulate.{_HOMES[name]}"), name)
    if name == "policies":
        return import_module("decumulate.policies")
    raise AttributeError(f"module 'decumulate' has no attribute {name!r}")
