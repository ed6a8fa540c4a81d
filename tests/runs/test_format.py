"""`version_1` was written by the first release. Every later one must open it as it is."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import decumulate

SAMPLE = Path(__file__).parent / "version_1"


@pytest.fixture
def run(cli):
    return Path(shutil.copytree(SAMPLE, "run"))


def test_the_sample_opens_and_scores_as_it_did(cli, run):
    cli("score", "run=run", "report=false", "out=again")
    for key in "objective", "expected_shortfall", "mean_withdrawal", "w_star":
        assert cli.result("again")[key] == pytest.approx(cli.result(run)[key], abs=1e-3)
    advice = json.loads(cli("advise", "run=run", "year=1", "wealth=150", "json=true").out)
    assert advice["withdrawal"] == pytest.approx(decumulate.load(run).withdrawal(150, 1), abs=0.05)
    assert "Spending" in cli("train", "out=run", "resume=true").out


def test_a_plan_obeys_the_limits_at_any_wealth(run):
    plan = decumulate.load(run)
    wealth, steps = np.array([-1e300, -5, 0, 1e-300, 40, 150, 1e300])[:, None], np.arange(4)
    withdrawal, weights = plan.withdrawal(wealth, steps), plan.allocation(wealth, steps)
    assert (withdrawal >= 35).all()
    assert (withdrawal <= (wealth + plan.scenario.flows).clip(35, 60)).all()
    assert weights.shape == (7, 4, 2)
    assert weights.min() >= 0
    np.testing.assert_allclose(weights.sum(-1), 1)
    assert (weights[:3, :, 0] == 0).all()
    assert np.shape(plan.withdrawal(150, 0)) == ()
    for bad in (np.nan, 0), (1, 4), (1, -1), (1, 0.5):
        with pytest.raises(decumulate.InputError):
            plan.withdrawal(*bad)


@pytest.mark.parametrize("name", ["run.json", "result.json", "policy.safetensors"])
def test_a_cut_off_file_is_named(run, name):
    content = (run / name).read_bytes()
    (run / name).write_bytes(content[: len(content) // 2])
    with pytest.raises(decumulate.InputError, match=f"{name} is cut off"):
        decumulate.load(run)


@pytest.mark.parametrize("name", ["run.json", "result.json"])
def test_a_newer_format_asks_for_an_upgrade(run, name):
    (run / name).write_text(
        json.dumps(json.loads((run / name).read_text()) | {"format_version": 99})
    )
    with pytest.raises(decumulate.InputError, match=r"version 99.*Upgrade"):
        decumulate.load(run)


@pytest.mark.parametrize("target", ["this.s", "decumulate.policies.base.torch"])
def test_a_run_cannot_name_code_to_run(run, target, capsys):
    record = json.loads((run / "run.json").read_text())
    (run / "run.json").write_text(json.dumps(record | {"policy": {"_target_": target}}))
    with pytest.raises(decumulate.InputError, match=r"trust|not a subclass"):
        decumulate.load(run)
    assert not capsys.readouterr().out  # importing `this` prints
