"""The figures that describe how a policy does, however they were found."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Outcome:
    """Expected figures in money. The means are for a year in which someone is alive and spending.

    Attributes:
        objective: The mean of the rewards, at the target or else at the policy's best W*. By
            default that is EW + κ ES + ε E[W_T].
        total_withdrawals: EW, weighted by survival where the scenario says so.
        mean_withdrawal: Spending.
        mean_draw: Spending and tax, less other cash flows: what comes out of the portfolio.
        ruin_probability: The chance of ending in debt.
        shortage_probability: The chance that at some date the money does not cover the minimum.
        first_withdrawal: Spending at the first date.
        large_cut_probability: The chance that spending ever falls by over 30% from one year to
            the next, beyond any fall of the limits. It is always simulated.
    """

    objective: float
    total_withdrawals: float
    mean_withdrawal: float
    mean_draw: float
    expected_shortfall: float
    median_final_wealth: float
    ruin_probability: float
    shortage_probability: float
    first_withdrawal: float
    large_cut_probability: float
