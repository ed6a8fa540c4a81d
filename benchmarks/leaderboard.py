"""Every policy on the paper's base case, as a Markdown table: its gap, and its time to train."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import torch
from threadpoolctl import threadpool_limits

import decumulate
from decumulate.policies import BarrierPolicy, MLPPolicy, PaperPolicy, Policy, PolicySpec, rules
from examples.custom_architecture import ResidualPolicy
from examples.ppo import TIMESTEPS, train_ppo

PROBLEM = decumulate.Problem()
SPEC = PolicySpec.of(PROBLEM)
RULES = {
    "four_percent": rules.FourPercentRule,
    "fixed_percentage": rules.FixedPercentage,
    "variable_percentage": rules.VariablePercentage,
    "glide_path": rules.GlidePath,
    "guyton_klinger": rules.GuytonKlinger,
}


def trained(kind: type[Policy]) -> Policy:
    torch.manual_seed(0)
    return decumulate.train(kind(SPEC), PROBLEM).policy


def main() -> None:
    makers: dict[str, Callable[[], Any]] = {
        "`barrier` (default)": partial(trained, BarrierPolicy),
        "`mlp`": partial(trained, MLPPolicy),
        "`paper`, on the default trainer": partial(trained, PaperPolicy),
        "the custom example": partial(trained, ResidualPolicy),
        f"PPO, {TIMESTEPS:,} steps": partial(train_ppo, PROBLEM),
    } | {f"`{name}`": partial(rule, SPEC) for name, rule in RULES.items()}
    optimum, rows = decumulate.solve(PROBLEM), []
    for name, make in makers.items():
        start = time.perf_counter()
        agent = make()
        seconds = time.perf_counter() - start
        rows.append((decumulate.score(agent, PROBLEM, reference=optimum), name, seconds))
    print("| policy | gap, % | as spending a year | spending | worst 5% | training, s |")
    print("|---|--:|--:|--:|--:|--:|")
    for score, name, seconds in sorted(rows, key=lambda row: row[0].gap):
        gap = f"{score.gap_percent:.3f}"
        if score.standard_error:
            gap = f"{score.gap_percent:.2f} ± {100 * score.standard_error / optimum.objective:.2f}"
        figures = f"{score.gap_spending:.3f} | {score.mean_withdrawal:.1f}"
        print(f"| {name} | {gap} | {figures} | {score.expected_shortfall:.1f} | {seconds:.0f} |")


if __name__ == "__main__":
    with threadpool_limits(1, "blas"):
        main()
