"""A frontier: one training run for each κ, each starting from the one before."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import torch

from decumulate.errors import InputError, check_number
from decumulate.files import write_rows
from decumulate.policies import Policy, PolicySpec
from decumulate.problem import Problem
from decumulate.reports.four_percent import four_percent
from decumulate.runs.plan import Plan
from decumulate.runs.settings.config import merge, write_config
from decumulate.runs.settings.options import Options
from decumulate.runs.settings.sections import changed, market_in_words
from decumulate.runs.training import prepare, resuming, train_into, warm_start
from decumulate.trainers import TrainerSettings
from decumulate.trainers.trainer import Training


class Frontier(NamedTuple):
    """`plans` by κ, and the `rows` of `frontier.csv`."""

    plans: dict[float, Plan]
    rows: list[dict[str, Any]]
    problem: Problem
    folder: Path


def frontier_run(
    make_policy: Callable[[PolicySpec], Policy],
    problem: Problem,
    kappas: Sequence[float],
    settings: TrainerSettings,
    options: Options,
    start: Path | None = None,
) -> Frontier:
    """`start` is a saved run whose weights the first point starts from."""
    _check(kappas)

    def training_at(kappa: float, previous: Path | None) -> Training:
        point = replace(problem, objective=changed(problem.objective, kappa=kappa))
        with torch.random.fork_rng([]):
            torch.manual_seed(options.seed)
            policy = make_policy(PolicySpec.of(point, signals=options.use_signals))
        # From saved files, so that an interrupted frontier ends as an unbroken one does.
        w_star = warm_start(policy, previous) if previous else None
        return prepare(policy, point, settings, options, w_star)

    kappas, plans = sorted(map(float, kappas)), {}
    training = training_at(kappas[0], start)
    with options.folder("frontier") as folder:
        again = resuming("frontier", folder, options)
        config = {key: value for key, value in options.config.items() if key != "kappas"}
        for kappa, following in zip(kappas, [*kappas[1:], None], strict=True):
            own = merge(config, {"objective": {"kappa": kappa}})
            point = replace(options, config=own, varied=(*options.varied, "objective.kappa"))
            (part := folder / f"kappa_{kappa:g}").mkdir(exist_ok=True)
            write_config(part, own)
            plans[kappa] = train_into(part, training, point, again)
            if following is not None:
                training = training_at(following, part)
        rule = four_percent(problem)
        beside = {
            "four_percent_mean_withdrawal": rule.mean_withdrawal,
            "four_percent_expected_shortfall": rule.expected_shortfall,
        }
        rows = [{"kappa": kappa} | plan.result | beside for kappa, plan in plans.items()]
        if options.report:
            from decumulate.reports.frontier_report import write_frontier_report

            words = market_in_words(problem.market, options.config["data"])
            write_frontier_report(folder, problem, rows, words)
        write_rows(folder / "frontier.csv", rows)
    return Frontier(plans, rows, problem, folder)


def is_interrupted(folder: Path | None) -> bool:
    return bool(folder and any(folder.glob("kappa_*")) and not (folder / "frontier.csv").exists())


def _check(kappas: Sequence[float]) -> None:
    if not 1 <= len(kappas) <= 200:
        raise InputError("kappas needs from 1 to 200 values, as in kappas=[0.5,1,5].")
    for kappa in set(kappas) - {math.inf}:
        check_number("Each of kappas", kappa, at_least=0)
    if len({f"{kappa:g}" for kappa in kappas}) < len(kappas):
        raise InputError("kappas has the same value twice, to six digits. Give each once.")
