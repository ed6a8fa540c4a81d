"""`decumulate compare`."""

from dataclasses import dataclass
from pathlib import Path

from decumulate.building import build
from decumulate.commands.job import Job
from decumulate.commands.problem import SECTIONS, ProblemOptions, make_setting
from decumulate.commands.usage import CONF
from decumulate.commands.yaml_files import read_yaml
from decumulate.cores import torch_threads
from decumulate.errors import InputError, check_integer, warn
from decumulate.files import write_csv
from decumulate.policies import Policy, PolicySpec
from decumulate.policies.rules import Rule
from decumulate.reference_hjb import compare
from decumulate.reference_hjb.monte_carlo import MAX_KEPT
from decumulate.reference_hjb.scoring import check_scorable
from decumulate.reports.terminal import show_comparison
from decumulate.runs.folder import claim
from decumulate.runs.importing import make_policy
from decumulate.runs.plan import load


@dataclass(frozen=True)
class _Options(ProblemOptions):
    runs: tuple[str, ...]
    rules: tuple[str, ...]
    trust: bool


@torch_threads(1)  # as for any score: the same result under every launcher
def run(job: Job) -> None:
    options = build(_Options, job.config, "")
    folders = {name: Path(name).expanduser() for name in options.runs}
    plans = {name: load(folder, options.trust) for name, folder in folders.items()}
    if options.out and Path(options.out).expanduser().resolve() in map(
        Path.resolve, folders.values()
    ):
        raise InputError("out is one of the runs' own folders. Give another, or leave it out.")
    if folders:
        job = job.over(next(iter(folders.values())), SECTIONS)
        options = build(_Options, job.config, "")
    setting = make_setting(job, options)
    problem, spec = setting.problem, PolicySpec.of(setting.problem, signals=False)
    policies = {name: _rule(name, spec) for name in options.rules}
    for name, plan in plans.items():
        try:
            check_scorable(plan.policy, problem)
        except InputError as error:
            raise InputError(f"{name}: {error}") from error
        if plan.objective != problem.objective:
            ranking = ", ".join(f"{key}={x:g}" for key, x in vars(problem.objective).items())
            warn(f"{name} was made for another objective, and is ranked here at {ranking}.")
        taken = name in (*policies, "optimum", "baseline")
        policies[f"./{name}" if taken else name] = plan.policy
    check_integer("paths", options.paths, 2, MAX_KEPT // (len(policies) + 1))
    notes = {
        name: note
        for name, policy in policies.items()
        if isinstance(policy, Rule) and (note := policy.limits_note())
    }
    with claim(options.out, "compare", overwrite=options.overwrite) as folder:
        reference = setting.solver(problem)
        scores = compare(
            policies, problem, reference=reference, paths=options.paths, seed=options.seed
        )
        job.save(folder)
        rows = [{"name": name} | scored.as_dict() for name, scored in scores.items()]
        header = [key for key in rows[0] if not key.startswith("regret")]
        write_csv(folder / "comparison.csv", header, ([row[k] for k in header] for row in rows))
        if options.report:
            from decumulate.reports.comparison_report import write_comparison_report

            write_comparison_report(folder, problem, scores, notes, setting.market_description)
    show_comparison(rows, notes, problem, folder)


def _rule(name: str, spec: PolicySpec) -> Policy:
    known = read_yaml(CONF / "compare.yaml")["rules"]
    if name not in known:
        raise InputError(f"rules has {name!r}; give any of: {', '.join(known)}.")
    return make_policy(read_yaml(CONF / "policy" / f"{name}.yaml"), spec)
