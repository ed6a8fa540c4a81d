"""The problem, the one definition of a step, and the environments built on it."""

from decumulate.envs.mortality import Mortality, gompertz
from decumulate.envs.objective import Objective
from decumulate.envs.problem import Problem
from decumulate.envs.scenario import CashFlow, Scenario

__all__ = ["CashFlow", "Mortality", "Objective", "Problem", "Scenario", "gompertz"]
