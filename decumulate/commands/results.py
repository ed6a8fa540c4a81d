"""The end of every run: score the policy, save it, report on it."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from decumulate.commands.problem import ProblemOptions, Setting
from decumulate.cores import torch_threads
from decumulate.errors import check_integer
from decumulate.files import write_json
from decumulate.reference_hjb import Solution, score
from decumulate.reports.terminal import busy
from decumulate.runs.plan import Plan, save
from decumulate.runs.record import FORMAT_VERSION


@dataclass(frozen=True)
class RunOptions(ProblemOptions):
    sample_paths: int

    def __post_init__(self) -> None:
        super().__post_init__()
        check_integer("sample_paths", self.sample_paths, 0, 100_000)


# torch rounds differently on more threads, and a sweep's jobs must keep to their own cores.
@torch_threads(1)
def conclude(
    folder: Path,
    plan: Plan,
    setting: Setting,
    reference: Solution,
    options: RunOptions,
    method: str = "auto",
) -> dict[str, Any]:
    """Write all of a run but `result.json`, and return what belongs in that."""
    problem = setting.problem
    with busy("Scoring"):
        scored = score(
            plan.policy,
            problem,
            reference=reference,
            method=method,
            paths=options.paths,
            seed=options.seed,
        )
    if options.reference["method"] != "default":  # regret is the default solver's measure
        scored = replace(scored, regret=None)
    save(folder, plan)
    if options.report:
        from decumulate.reports.run_report import write_run_report

        write_run_report(
            folder,
            plan,
            problem,
            scored,
            reference,
            options.sample_paths,
            setting.market_description,
        )
    thresholds = {"w_star": plan.w_star, "reference_w_star": reference.w_star}
    return {"format_version": FORMAT_VERSION} | scored.as_dict() | thresholds


def mark_finished(folder: Path, result: dict[str, Any]) -> None:
    """`result.json` comes last, so a folder that has it has everything."""
    write_json(folder / "result.json", result)
