"""The end of every run: score the policy, save it, report on it."""

from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from decumulate.cores import torch_threads
from decumulate.files import write_json
from decumulate.policies import Policy, TablePolicy
from decumulate.policies.asking import action_at, weights_at
from decumulate.policies.checking import why_not_tabular
from decumulate.policies.grid import FINE_NODES, Grid
from decumulate.problem import Problem
from decumulate.reference_hjb import Score, Solution, score
from decumulate.reports.reserve import mean_bond_return
from decumulate.reports.terminal import busy
from decumulate.runs import controls
from decumulate.runs.loading import WEIGHTS
from decumulate.runs.plan import Plan
from decumulate.runs.record import FORMAT_VERSION, Record, write_record
from decumulate.runs.settings.describing import describe_objective, describe_policy
from decumulate.runs.settings.importing import source_folder
from decumulate.runs.settings.options import Options
from decumulate.runs.settings.sections import market_in_words
from decumulate.tensors import write_tensors

# Of a saved table that has an axis beside wealth. The report embeds it, so it must stay small.
_NODES_BESIDE_AXIS, _SIGNAL_ROWS, _DEFERRED_ROWS = 512, 21, 11


# torch rounds differently on more threads, and a sweep's jobs must keep to their own cores.
@torch_threads(1)
def score_and_save(
    folder: Path,
    policy: Policy,
    problem: Problem,
    w_star: float | None,
    reference: Solution,
    options: Options,
) -> tuple[Plan, Score]:
    """Write all of a run but `result.json`."""
    with busy("Scoring") if options.progress else nullcontext():
        scored = score(
            policy,
            problem,
            reference=reference,
            method=options.method,
            paths=options.paths,
            seed=options.seed,
        )
    if options.config["reference"]["method"] != "default":  # regret is the default's measure
        scored = replace(scored, regret=None)
    record, table = _record(policy, problem, w_star), tabulate(policy, problem)
    write_tensors(folder / WEIGHTS, {k: v.cpu().numpy() for k, v in policy.state_dict().items()})
    if table:
        write_tensors(folder / controls.FILE, table)
    write_record(folder, record)
    if options.report:
        from decumulate.reports.run_report import write_run_report

        write_run_report(
            folder,
            policy,
            problem,
            scored,
            reference,
            w_star=w_star,
            controls=table,
            sample_paths=options.sample_paths,
            market_description=market_in_words(problem.market, options.config["data"]),
        )
    result: dict[str, Any] = {"format_version": FORMAT_VERSION} | scored.as_dict()
    result |= {"w_star": w_star, "reference_w_star": reference.w_star}
    return Plan(policy, record, result, folder, problem), scored


def mark_finished(plan: Plan) -> Plan:
    """`result.json` comes last, so a folder that has it has everything."""
    write_json(plan.folder / "result.json", plan.result)
    return plan


def tabulate(policy: Policy, problem: Problem) -> dict[str, np.ndarray] | None:
    """The arrays of `Controls`, if a table can stand for the policy."""
    # An agent chooses its mix from opening wealth, and a table from what is left.
    if type(policy).allocation is Policy.allocation or why_not_tabular(policy):
        return None
    timeline, signal = problem.timeline, bool(policy.spec.n_signals)
    grid = Grid.of(
        problem, _NODES_BESIDE_AXIS, _SIGNAL_ROWS if signal else _DEFERRED_ROWS, signal=signal
    )
    if type(policy) is TablePolicy:
        grid = replace(policy.grid, timeline=timeline)
    elif not grid.axis:
        grid = replace(grid, nodes=FINE_NODES)
    asked, dates = action_at(policy, grid.opening()), timeline.n_periods + 1
    left = grid.left()
    # With nothing left nothing is held, but the first node should be the limit of its neighbours.
    left = left._replace(wealth=left.wealth.clip(min=1e-9 * timeline.scale))
    arrays = {
        "shares": asked.share.reshape(dates, -1),
        "weights": weights_at(policy, left).reshape(dates - 1, -1, policy.spec.n_assets),
    }
    if timeline.taxes:
        arrays["draws"] = asked.draw.reshape(dates, -1) / timeline.initial_wealth
    arrays = {name: array.astype(np.float32) for name, array in arrays.items()}
    return arrays | {"wealth": grid.wealth, "axis": np.array(grid.axis)}


def _record(policy: Policy, problem: Problem, w_star: float | None) -> Record:
    market, built_for = problem.market, policy.spec.scenario
    parts = policy, problem.objective, market, getattr(market, "market", market)
    return Record(
        problem.scenario,
        describe_objective(problem),
        tuple(market.asset_names),
        market.bond_index,
        tuple(market.signal_names) if policy.spec.n_signals else (),
        describe_policy(policy),
        w_star,
        code_folders=tuple(dict.fromkeys(filter(None, (source_folder(type(x)) for x in parts)))),
        policy_scenario=None if built_for == problem.scenario else built_for,
        bond_return=mean_bond_return(problem),
    )
