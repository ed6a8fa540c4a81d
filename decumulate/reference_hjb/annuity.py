"""The search for the best premium to pay for an annuity."""

import warnings
from dataclasses import replace
from functools import cache

import numpy as np

from decumulate.errors import InputError, InputWarning
from decumulate.markets import Market
from decumulate.problem import Objective, Problem, Scenario
from decumulate.reference_hjb.threshold import best_threshold, climb


def best_premium(scenario: Scenario, objective: Objective, market: Market) -> float:
    """The premium for the scenario's annuity, up to all initial wealth, with the highest optimum.

    Where no optimum is known, it is the best for the solver's baseline.
    """
    if (annuity := scenario.annuity) is None:
        raise InputError("There is no premium to find without a scenario.annuity. Add one.")

    @cache
    def height(share: float) -> float:
        bought = replace(annuity, premium=share * scenario.initial_wealth, income=None)
        with warnings.catch_warnings(category=InputWarning, action="ignore"):  # of trial amounts
            problem = Problem(replace(scenario, annuity=bought), objective, market)
        return best_threshold(problem)[1]

    # The points beside the two ends tell a peak that is near one from a peak that is at it.
    shares = [0, 0.005, 0.25, 0.5, 0.75, 0.995, 1]
    peak = int(np.clip(np.argmax([height(share) for share in shares]), 1, len(shares) - 2))
    bracket = shares[peak - 1 : peak + 2]
    share = climb(height, bracket, 1e-5 * abs(height(shares[peak])))
    if share == 1:
        return float(scenario.initial_wealth)
    return float(f"{share * scenario.initial_wealth:.3g}")
