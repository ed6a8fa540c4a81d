"""What is asked: a scenario and its timeline, an objective, and the one definition of a step."""

from decumulate.problem.lives import Mortality, gompertz
from decumulate.problem.objective import Objective
from decumulate.problem.problem import Problem
from decumulate.problem.scenario import CashFlow, Scenario

__all__ = ["CashFlow", "Mortality", "Objective", "Problem", "Scenario", "gompertz"]
