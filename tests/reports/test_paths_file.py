"""`paths.csv`, reconciled as a reader would: from its own columns and the stated rates."""

import numpy as np
import pytest


def columns(run):
    rows = run.rows("paths.csv")
    numbers = [name for name in rows[0] if name not in ("path", "alive")]
    found = {name: np.array([float(row[name]) for row in rows]) for name in numbers}
    return found, found["step"][1:] > 0


def to_the_cent(amounts):
    return pytest.approx(amounts, abs=1e-5, rel=0)


@pytest.mark.parametrize("name", ["optimum", "assets", "dollars", "saver", "couple", "drag"])
def test_each_balance_follows_from_the_last(report, name):
    run = report(name)
    scenario, (c, goes_on) = run.problem.scenario, columns(run)
    tax, unpaid, drag, credit, spread = (
        c.get(key, 0) for key in ("tax", "unpaid_bills", "drag", "tontine_credit", "spread")
    )
    assert c["draw"] == to_the_cent(c["withdrawal"] + tax - c["cash_flow"] - unpaid)
    assert c["wealth_after"] == to_the_cent(c["wealth"] - c["draw"])
    earned = sum(c[f"weight_{x}"] * c[f"return_{x}"] for x in run.problem.market.asset_names)
    assert c["gain"] == to_the_cent((c["wealth_after"] - drag) * earned)
    grown = (c["wealth_after"] - drag + c["gain"]) * (c["step"] < scenario.n_periods)
    assert c["fee"] == to_the_cent(grown.clip(min=0) * (1 - (1 - scenario.fee) ** scenario.dt))
    assert spread == to_the_cent(
        -grown.clip(max=0) * np.expm1(scenario.borrow_spread * scenario.dt)
    )
    closing = c["wealth_after"] - drag + c["gain"] - c["fee"] + credit - spread
    assert c["closing_wealth"] == to_the_cent(closing)
    assert c["wealth"][1:][goes_on] == to_the_cent(c["closing_wealth"][:-1][goes_on])


def test_the_cases_reach_debt_unpaid_bills_and_deaths(report):
    assert columns(report("dollars"))[0]["spread"].max() > 0
    assert columns(report("couple"))[0]["unpaid_bills"].max() > 0
    rows = report("couple").rows("paths.csv")
    assert {row["alive"] for row in rows} == {"both", "self", "partner"}
    assert len({row["path"] for row in rows}) == 60 < len(rows) < 60 * 9


@pytest.mark.parametrize("name", ["taxed", "drag"])
def test_each_account_reconciles(report, name):
    c, goes_on = columns(report(name))
    paid_in = c["cash_flow"] - c["into_deferred"] - c["into_exempt"] + c["unpaid_bills"]
    drawn = c["deferred_draw"] - c["conversion"] + c["exempt_draw"]
    changes = {
        "taxable": paid_in + drawn - c["tax"] - c["withdrawal"],
        "deferred": c["into_deferred"] - c["deferred_draw"],
        "exempt": c["into_exempt"] + c["conversion"] - c["exempt_draw"],
    }
    earned = sum(c[f"weight_{x}"] * c[f"return_{x}"] for x in ("stocks", "bonds"))
    growth = (1 + earned) * np.where(c["step"] < 6, 0.995, 1)
    for account, change in changes.items():
        after, closing = c[f"{account}_after"], c[f"closing_{account}"]
        assert after == to_the_cent(c[account] + change)
        assert closing == to_the_cent((after - c["drag"] * (account == "taxable")) * growth)
        assert c[account][1:][goes_on] == to_the_cent(closing[:-1][goes_on])
    assert min(c[key].max() for key in ("conversion", "exempt_draw", "tax")) > 0


def test_cohorts_have_their_names_and_their_returns(report):
    rows = report("history").rows("paths.csv")
    assert [row["path"] for row in rows[::5]] == ["1990", "1991", "1992", "1993"]
    # 850 is left after the minimum, with 60% in stocks that gain 10% and bonds that gain 2%.
    assert float(rows[1]["wealth"]) == pytest.approx(850 * (0.6 * 1.1 + 0.4 * 1.02))


def test_the_released_columns_come_first(report):
    released = ["path", "step", "year", "wealth", "cash_flow", "withdrawal", "draw", "wealth_after"]
    released += ["weight_stocks", "weight_bonds", "signal_trailing stocks"]
    assert list(report("signals").rows("paths.csv")[0])[:11] == released
    flows = columns(report("dollars"))[0]["cash_flow"]
    assert list(flows[:13]) == [6000] * 8 + [-1500] * 4 + [6000]
