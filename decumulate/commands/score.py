"""`decumulate score`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from decumulate.building import build
from decumulate.commands.job import Job
from decumulate.commands.problem import SECTIONS, make_setting
from decumulate.commands.results import RunOptions, conclude, mark_finished
from decumulate.errors import InputError, warn
from decumulate.policies import PolicySpec
from decumulate.policies.rules import Rule
from decumulate.problem import Problem
from decumulate.reference_hjb.scoring import check_scorable
from decumulate.reports.terminal import show_run
from decumulate.runs.folder import claim
from decumulate.runs.importing import is_built_in, make_policy
from decumulate.runs.plan import Plan, load


@dataclass(frozen=True)
class _Options(RunOptions):
    run: str | None
    trust: bool
    method: str
    policy: Any = None


def run(job: Job) -> float:
    options = build(_Options, job.config, "")
    if (options.run is None) == (options.policy is None):
        raise InputError("Give either run=FOLDER, or a rule such as policy=four_percent.")
    saved = None
    if options.run is not None:
        source = Path(options.run).expanduser()
        saved = load(source, options.trust)
        if options.out and Path(options.out).expanduser().resolve() == source.resolve():
            raise InputError("out is the run's own folder. Give another, or leave it out.")
        job = job.over(source, SECTIONS)
        options = build(_Options, job.config, "")
    setting = make_setting(job, options)
    problem = setting.problem
    if saved is None:
        plan = _rule(job, options, problem)
    else:
        plan = Plan.of(saved.policy, problem, saved.record.policy, saved.w_star)
    check_scorable(plan.policy, problem, options.method)
    with claim(options.out, "score", overwrite=options.overwrite) as folder:
        job.save(folder)
        result = conclude(folder, plan, setting, setting.solver(problem), options, options.method)
        mark_finished(folder, result)
    note = plan.policy.limits_note() if isinstance(plan.policy, Rule) else None
    show_run(result, problem, folder, note)
    return result["objective"]


def _rule(job: Job, options: _Options, problem: Problem) -> Plan:
    policy = make_policy(options.policy, PolicySpec.of(problem, signals=False), job.folders)
    if any(parameter.requires_grad for parameter in policy.parameters()):
        untrained = (
            f"{type(policy).__name__} has weights that are not trained. Train it with `decumulate "
            "train`, then score run=FOLDER."
        )
        if is_built_in(options.policy["_target_"]):
            raise InputError(untrained)
        warn(untrained)
    return Plan.of(policy, problem, options.policy, None)
