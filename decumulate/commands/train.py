"""`decumulate train`."""

from pathlib import Path

from decumulate.building import build
from decumulate.commands.job import Job
from decumulate.commands.problem import make_setting
from decumulate.commands.training import TrainOptions, prepare, resume_command, resumed, train_into
from decumulate.reports.terminal import show_run
from decumulate.runs.folder import claim
from decumulate.runs.record import read_versioned


def run(job: Job) -> float:
    options = build(TrainOptions, job.config, "")
    if options.resume and options.out and Path(options.out, "config.yaml").expanduser().exists():
        job = resumed(job, Path(options.out).expanduser())
        options = build(TrainOptions, job.config, "")
    setting = make_setting(job, options)
    training = prepare(job, options, setting)
    with claim(options.out, "train", overwrite=options.overwrite, resume=options.resume) as folder:
        if (folder / "result.json").exists():
            result = read_versioned(folder / "result.json")
        else:
            again = resume_command("train", folder, options)
            result = train_into(folder, job, options, setting, training, again)
    show_run(result, setting.problem, folder)
    return result["objective"]
