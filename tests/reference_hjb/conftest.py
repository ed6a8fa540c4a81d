from dataclasses import replace

import pytest

from decumulate.envs import CashFlow, Mortality, Problem, Scenario, gompertz
from decumulate.reference_hjb import solve

# Short of money for the highest withdrawals, so that both controls and debt all matter.
SHORT = Scenario(initial_wealth=420, years=8)
FLOWS = (CashFlow(15, first_year=3, shrink_rate=0.05), CashFlow(-90, first_year=5, last_year=5))
DEATHS = gompertz(80, 88, 10)
EXTENSIONS = {
    "cash flows": {"cash_flows": FLOWS},
    "fee": {"fee": 0.02},
    "cap": {"max_stock_fraction": 0.05},
    "mortality weights": {"mortality": Mortality(80, DEATHS, weight_withdrawals=True)},
    "tontine": {"mortality": Mortality(80, DEATHS, tontine=True)},
    "spread": {"borrow_spread": 0.2, "min_withdrawal": 50},
    "all together": {
        "cash_flows": FLOWS,
        "fee": 0.02,
        "max_stock_fraction": 0.3,
        "mortality": Mortality(80, DEATHS, weight_withdrawals=True, tontine=True),
        "borrow_spread": 0.05,
        "periods_per_year": 2,
    },
}


@pytest.fixture(scope="package")
def short():
    return Problem(SHORT)


@pytest.fixture(scope="package")
def optimum(short):
    return solve(short)


@pytest.fixture(scope="package", params=EXTENSIONS)
def extended(request, short):
    """The short problem with one extension of the paper's, or all of them, and its solution."""
    problem = replace(short, scenario=replace(SHORT, **EXTENSIONS[request.param]))
    return problem, solve(problem)
