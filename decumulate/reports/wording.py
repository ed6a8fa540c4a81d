"""Results in plain words, the same on the page and in the terminal."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from decumulate.problem import Problem


class KeyFigure(NamedTuple):
    """`value` and `detail` read as one phrase."""

    label: str
    value: str
    detail: str = ""


def money(amount: float, scale: float) -> str:
    """An amount to about a ten-thousandth of `scale`, the initial wealth, or to whole units."""
    return _fixed(amount, max(0, 4 - round(math.log10(scale))))


def stated(amount: float) -> str:
    """An amount that the user gave, as they would write it."""
    return _trimmed(significant(amount, 7))


def significant(number: float, digits: int = 2) -> str:
    """A number that may be tiny, without an exponent."""
    if abs(number) < 1e-12:
        return "0"
    return _fixed(number, max(0, digits - 1 - math.floor(math.log10(abs(number)))))


def compact(amount: float) -> str:
    """A round amount in few letters, for an axis or a narrow column: 1,500, 250k, 1.5M."""
    for least, unit, suffix in ((12, 12, "T"), (9, 9, "B"), (6, 6, "M"), (4, 3, "k")):
        if abs(amount) >= 10**least:
            return compact(amount / 10**unit) + suffix
    return _trimmed(significant(amount, 4))


def chance(probability: float) -> str:
    return "under 0.1%" if 0 < probability < 0.0005 else f"{probability:.1%}"


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def worst(problem: Problem) -> str:
    return f"worst {100 * problem.objective.alpha:g}%"


def ending(wealth: float, scale: float) -> str:
    """Final wealth, to follow the words "ends with"."""
    text = money(wealth, scale)
    return f"a debt of {text[1:]}" if text.startswith("−") else f"{text} left"


def headline(result: Mapping[str, Any], problem: Problem) -> list[tuple[str, str]]:
    """Rows of (label, text) that sum up a `Score.as_dict()`."""
    rows = key_figures(result, problem)
    return [(label, f"{value} {detail}".rstrip()) for label, value, detail in rows]


def key_figures(result: Mapping[str, Any], problem: Problem) -> list[KeyFigure]:
    scenario = problem.scenario
    scale = scenario.initial_wealth
    yearly = "a year on average" + (", while alive" if scenario.withdrawal_weights[-1] < 1 else "")
    rows = [KeyFigure("Spending", money(result["mean_withdrawal"], scale), yearly)]
    if scenario.cash_flows:
        rows.append(KeyFigure("Draw on the portfolio", money(result["mean_draw"], scale), yearly))
    tail, median = (money(result[k], scale) for k in ("expected_shortfall", "median_final_wealth"))
    cohorts = f"of {count(result['paths'], 'cohort')} " if result["worst_cohort"] else ""
    rows += [
        KeyFigure(
            f"{worst(problem).capitalize()} of outcomes", tail, f"{_at_the_end(tail)}, on average"
        ),
        KeyFigure("Median final wealth", median, _at_the_end(median)),
        KeyFigure("Chance of debt", chance(result["ruin_probability"]), f"{cohorts}at the end"),
        against_reference(result, problem),
    ]
    if result["worst_cohort"]:
        fate = f"start, ending with {ending(result['worst_final_wealth'], scale)}"
        rows.append(KeyFigure("Worst cohort", result["worst_cohort"], fate))
    return rows


def against_reference(result: Mapping[str, Any], problem: Problem) -> KeyFigure:
    """The gap to the optimum; or, where no optimum is known, the advantage over the baseline."""
    noise = 1e-9 * problem.scenario.initial_wealth
    if result["reference_kind"] == "baseline":
        label, amount = "Advantage over the baseline", result["advantage"]
    elif result["method"] == "monte_carlo":
        # On common paths most of the noise cancels, which it does not in `gap`.
        label, amount = "Gap to the optimum", -result["advantage"]
    else:
        label, amount = "Gap to the optimum", result["gap"]
        amount *= amount > result["reference_error"]
    if abs(amount) <= noise:
        return KeyFigure(label, "none", "that can be measured")

    size, error = abs(result["reference_objective"]), result["advantage_standard_error"]
    factor, unit = (100 / size, "%") if size > noise else (1, "")
    detail = f"± {significant(factor * error)}{unit} (standard error) " if error else ""
    detail += "of the objective" if unit else "in the objective"
    if problem.objective.withdrawal_weight:
        years = problem.scenario.withdrawal_weights.sum() * problem.scenario.dt
        detail += f", worth {significant(amount / years)} a year of spending"
    return KeyFigure(label, significant(factor * amount) + unit, detail)


def _debt_note(result: Mapping[str, Any], problem: Problem) -> str | None:
    """The shortfall counts the depth of the worst debts, not how many end in a small one."""
    w_star, likely = result.get("w_star"), result["ruin_probability"] > 2 * problem.objective.alpha
    if w_star is None or w_star >= 0 or not likely:
        return None
    return (
        f"This plan accepts {ending(w_star, problem.scenario.initial_wealth)} at the end in order "
        "to spend more, and so often ends in debt. For a safer one raise objective.kappa, or lower "
        "scenario.min_withdrawal."
    )


def baseline_meaning(problem: Problem) -> str:
    market = problem.market
    limits = ["with only two assets"] * (len(market.asset_names) > 2)
    limits += ["if periods were independent"] * (not market.independent)
    return f"the best plan for this very market {', '.join(limits)}"


def cautions(result: Mapping[str, Any], problem: Problem) -> list[str]:
    """What the key figures need said beside them."""
    said = [_debt_note(result, problem)]
    if result["reference_kind"] == "baseline":
        hindsight = " It was fitted to the same history, with hindsight." * bool(
            result["worst_cohort"]
        )
        said.append(f"The baseline is {baseline_meaning(problem)}.{hindsight}")
    return [note for note in said if note]


def _at_the_end(amount: str) -> str:
    return "(a debt) at the end" if amount.startswith("−") else "left at the end"


def _fixed(number: float, decimals: int) -> str:
    return f"{number:z,.{decimals}f}".replace("-", "−")


def _trimmed(text: str) -> str:
    return text.rstrip("0").rstrip(".") if "." in text else text
