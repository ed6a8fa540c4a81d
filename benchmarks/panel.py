"""Default training on seeded random problems: the gap on each, then the median and the worst."""

import math

import numpy as np

from decumulate import Objective, Problem, Scenario


def random_problem(number: int) -> Problem:
    """8 to 40 years, one or two dates a year, κ from 0.3 to 5, in any unit of money."""
    rng = np.random.default_rng(number)
    years, wealth = int(rng.integers(8, 41)), float(10 ** rng.uniform(2, 6.5))
    # What bonds could pay each year. The minimum runs from half of that to a quarter more.
    level = wealth / sum(1.024**-year for year in range(years + 1))
    least = level * rng.uniform(0.5, 1.25)
    scenario = Scenario(
        initial_wealth=wealth,
        years=years,
        periods_per_year=int(rng.integers(1, 3)),
        min_withdrawal=least,
        max_withdrawal=least * rng.uniform(1.3, 2.3),
        fee=float(rng.choice([0, 0.003, 0.01])),
        borrow_spread=float(rng.choice([0, 0, 0.02])),
    )
    return Problem(scenario, Objective(kappa=math.exp(rng.uniform(math.log(0.3), math.log(5)))))
