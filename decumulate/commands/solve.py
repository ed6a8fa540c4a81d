"""`decumulate solve`."""

from decumulate.building import build
from decumulate.commands.job import Job
from decumulate.commands.problem import make_setting
from decumulate.commands.results import RunOptions, conclude, mark_finished
from decumulate.errors import warn
from decumulate.reference_hjb.scoring import has_optimum
from decumulate.reports.terminal import show_run
from decumulate.runs.folder import claim
from decumulate.runs.plan import Plan


def run(job: Job) -> float:
    options = build(RunOptions, job.config, "")
    setting = make_setting(job, options)
    problem = setting.problem
    if not has_optimum(problem):
        warn(
            "The solver holds two assets and takes periods as independent. In this market that "
            "makes its policy a strong baseline, not the optimum."
        )
    with claim(options.out, "solve", overwrite=options.overwrite) as folder:
        solution = setting.solver(problem)
        nodes = solution.policy.state_dict()["shares"].shape[1]
        config = {"_target_": "decumulate.policies.TablePolicy", "nodes": nodes}
        job.save(folder)
        plan = Plan.of(solution.policy, problem, config, solution.w_star)
        result = conclude(folder, plan, setting, solution, options)
        mark_finished(folder, result)
    show_run(result, problem, folder)
    return result["objective"]
