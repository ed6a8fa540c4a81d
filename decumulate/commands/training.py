"""One training run into a folder, with its progress bar, TensorBoard and checkpoints."""

import shlex
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import torch

from decumulate.building import build
from decumulate.commands.job import Job, flatten
from decumulate.commands.problem import Setting
from decumulate.commands.results import RunOptions, conclude, mark_finished
from decumulate.commands.stopping import stopping_between_steps
from decumulate.commands.yaml_files import read_yaml
from decumulate.errors import InputError
from decumulate.policies import PolicySpec
from decumulate.policies.checking import why_not_tabular
from decumulate.reference_hjb.exact import quick_gap
from decumulate.reference_hjb.scoring import has_optimum
from decumulate.reports.tensorboard import Dashboard
from decumulate.reports.terminal import progress_bar
from decumulate.runs.importing import is_built_in, make_policy
from decumulate.runs.plan import Plan, load_weights
from decumulate.runs.record import read_record
from decumulate.trainers import TrainerSettings
from decumulate.trainers.trainer import Progress, Training

# These may change between a run and its resumption; any other would change the result.
_FREE = {"out", "overwrite", "resume", "trust", "threads", "device", "report", "sample_paths"}


@dataclass(frozen=True)
class TrainOptions(RunOptions):
    """With the settings of `conf/training.yaml`."""

    policy: Any
    trainer: Any
    use_signals: bool
    resume: bool
    trust: bool


def resumed(job: Job, folder: Path, also_free: tuple[str, ...] = ()) -> Job:
    """The job as `folder` saved it, refusing any setting that would make it another."""
    fixed = job.config.keys() - _FREE
    merged = job.over(folder, fixed)
    saved = read_yaml(folder / "config.yaml")
    if "trainer" not in saved or ("kappas" in saved) != ("kappas" in job.config):
        raise InputError(f"{folder} holds another command's results. Give another out=FOLDER.")
    before = flatten({key: saved.get(key) for key in fixed})
    now = flatten({key: merged.config[key] for key in fixed})
    for key in sorted(before.keys() | now.keys()):
        if key not in also_free and before.get(key) != now.get(key):
            raise InputError(
                f"{folder} was started with {key}={before.get(key)}, not {now.get(key)}. Leave "
                "that as it was to go on, or give another out=FOLDER."
            )
    target = now.get("policy._target_")
    named_now = target == flatten(job.config).get("policy._target_")
    if not (is_built_in(target) or named_now or job.config["trust"] is True):
        raise InputError(
            f"{folder} needs the class {target}, and importing it runs its code. If you trust "
            "that, add trust=true."
        )
    return merged


def prepare(
    job: Job, options: TrainOptions, setting: Setting, warm: Path | None = None
) -> Training:
    """Build the policy and check everything, before any file is touched.

    `warm` is the folder of a run to start from.
    """
    settings = build(TrainerSettings, options.trainer, "trainer")
    torch.manual_seed(options.seed)
    spec = PolicySpec.of(setting.problem, signals=options.use_signals)
    policy = make_policy(options.policy, spec, job.folders)
    if warm:
        load_weights(policy, warm)
    return Training(
        policy.to(_device(options.device)),
        setting.problem,
        settings,
        seed=options.seed,
        threads=options.threads,
        w_star=read_record(warm).w_star if warm else None,
    )


def train_into(
    folder: Path, job: Job, options: TrainOptions, setting: Setting, training: Training, again: str
) -> dict[str, Any]:
    """Train, or go on from the folder's checkpoint. `again` is the command that would resume."""
    problem, policy = setting.problem, training.policy
    checkpoint = folder / "checkpoint.safetensors"
    first_step = training.restore(checkpoint)
    job.save(folder)
    reference = setting.solver(problem)
    live = has_optimum(problem) and why_not_tabular(policy) is None
    gap_of = quick_gap(problem, reference) if live else None
    label = f"Training at κ = {problem.objective.kappa:g}"
    with Dashboard(folder, problem, first_step, gap_of) as dashboard:
        with (
            stopping_between_steps(f"Stopped and saved. Go on with: {again}") as check_for_stop,
            progress_bar(label, first_step, training.steps) as advance,
        ):

            def watch(progress: Progress) -> None:
                check_for_stop()
                advance(progress.step, progress.steps, dashboard.log(progress, policy))

            trained = training.run(watch, checkpoint)
        plan = Plan.of(policy.cpu(), problem, options.policy, trained.w_star)
        result = conclude(folder, plan, setting, reference, options)
        result["engine"] = trained.settings.engine
        sizes = {f"trainer.{k}": getattr(trained.settings, k) for k in ("steps", "batch_size")}
        settings = flatten({key: job.config[key] for key in job.config.keys() - _FREE})
        dashboard.conclude(settings | sizes, result, training.steps)
    mark_finished(folder, result)
    checkpoint.unlink(missing_ok=True)
    return result


def resume_command(command: str, folder: Path, options: TrainOptions) -> str:
    trust = "" if is_built_in(options.policy["_target_"]) else " trust=true"
    return f"decumulate {command} out={shlex.quote(str(folder))} resume=true{trust}"


def _device(name: str) -> torch.device:
    try:
        torch.zeros(1, device=name).item()
    except (RuntimeError, AssertionError, ImportError) as error:
        raise InputError(
            f"device={name} cannot be used here ({str(error).splitlines()[0][:120]}). Give "
            "device=cpu, or install a build of torch for that device."
        ) from error
    return torch.device(name)
