import numpy as np
import pytest

from decumulate import Problem, Scenario
from decumulate.envs import CashFlow
from decumulate.markets import HistoryMarket
from decumulate.markets.data import ReturnHistory
from decumulate.reports.four_percent import four_percent


def test_the_base_case_matches_an_independent_dynamic_program():
    outcome = four_percent(Problem())
    assert outcome.mean_withdrawal == pytest.approx(40)
    assert outcome.expected_shortfall == pytest.approx(-295.5, abs=0.2)
    assert outcome.median_final_wealth == pytest.approx(1137.2, abs=3)


def test_income_is_spent_on_top_even_in_debt():
    flat = ReturnHistory(tuple(range(2000, 2004)), ("stocks", "bonds"), np.zeros((4, 2)), 1)
    flows = CashFlow(50, first_year=2), CashFlow(-1000, 1, 1)
    outcome = four_percent(Problem(Scenario(years=3, cash_flows=flows), market=HistoryMarket(flat)))
    assert outcome.total_withdrawals == pytest.approx(4 * 40 + 2 * 50)
    assert outcome.mean_withdrawal == pytest.approx(260 / 4)
    assert outcome.mean_draw == pytest.approx((160 + 1000) / 4)
    assert outcome.expected_shortfall == pytest.approx(1000 - 160 - 1000)
    assert outcome.objective == pytest.approx(260 - 160, abs=1e-3)
