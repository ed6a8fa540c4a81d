import csv
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

GRID = ("seed=0,1", "policy=barrier,mlp")


def table(folder):
    return list(csv.DictReader(Path(folder, "sweep.csv").read_text().splitlines()))


def sweep(*arguments, inside=()):
    command = [*inside, sys.executable, "-m", "decumulate", "train", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr


def test_a_sweeps_jobs_are_the_single_runs_gathered_in_one_table(cli):
    cli("train", "-m", *GRID, *cli.small_training, "out=a sweep")
    rows = table("a sweep")
    assert {(row["seed"], row["policy"]) for row in rows} == {
        (seed, policy) for seed in "01" for policy in ("barrier", "mlp")
    }
    last = rows[-1]
    alone = cli.train("alone", f"seed={last['seed']}", f"policy={last['policy']}")
    assert cli.result(f"a sweep/{last['run']}") == alone
    assert float(last["objective"]) == alone["objective"]
    assert "already holds" in cli.refusal("train", "-m", *GRID, "out=a sweep")
    cli("train", "-m", *GRID, *cli.small_training, "out=a sweep", "resume=true")
    assert table("a sweep") == rows


def test_a_bad_job_gets_one_message_and_the_others_are_kept(cli):
    arguments = ("solve", "-m", *cli.small_problem, "out=s/k${objective.kappa}")
    assert "objective.kappa" in cli.refusal(*arguments, "objective.kappa=-1,-2")
    assert "objective.kappa" in cli.refusal(*arguments, "objective.kappa=1,2,-1")
    assert [row["run"] for row in table("s")] == ["k1", "k2"]


@pytest.mark.slow
@pytest.mark.parametrize("back_end", ["joblib", "submitit_local", "ray"])
def test_every_launcher_gives_the_basic_launchers_results(cli, back_end):
    pytest.importorskip(f"hydra_plugins.hydra_{back_end.split('_')[0]}_launcher")
    grid = ("seed=0,1", "market=kou,bootstrap", *cli.small_training)
    inside = ()
    if back_end == "ray":  # a new network namespace has nothing but loopback
        inside = ("unshare", "--net", "sh", "-c", 'ip link set lo up && exec "$@"', "sh")
        if not shutil.which("unshare") or subprocess.run([*inside, "true"]).returncode:
            pytest.skip("cannot make a network namespace here")
        inside = (*inside, "env", "RAY_USAGE_STATS_ENABLED=0")
    cli("train", "-m", *grid, "out=basic")
    sweep(f"sweep={back_end}", *grid, "out=other", inside=inside)
    assert table("other") == table("basic")
    assert yaml.safe_load(Path("other/0/config.yaml").read_text())["threads"] == 1
    assert sorted(os.listdir()) == ["basic", "other"]


@pytest.mark.slow
def test_optuna_finds_the_best_of_its_trials(cli):
    pytest.importorskip("hydra_plugins.hydra_optuna_sweeper")
    search = ("trainer.learning_rate=tag(log,interval(0.0001,0.1))", "hydra.sweeper.n_trials=4")
    sweep("sweep=optuna", *search, *cli.small_training, "out=search")
    objectives = [float(row["objective"]) for row in table("search")]
    assert len(set(objectives)) == 4
    found = yaml.safe_load(Path("search/optimization_results.yaml").read_text())
    assert found["best_value"] == max(objectives)
