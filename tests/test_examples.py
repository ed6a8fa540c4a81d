import math
import re
import runpy
import sys
from functools import cache
from pathlib import Path

import pytest

import decumulate

EXAMPLES = sorted((Path(__file__).parents[1] / "examples").glob("*.py"))
STEPS = 4


@cache
def base_optimum():
    return decumulate.solve(decumulate.Problem())


@pytest.mark.parametrize(
    "path",
    [pytest.param(x, marks=[pytest.mark.slow] * (x.stem == "own_problem")) for x in EXAMPLES],
    ids=lambda path: path.stem,
)
def test_an_example_trains_and_prints_its_score(path, monkeypatch, capsys, cli):
    if "stable_baselines3" in path.read_text():
        pytest.importorskip("stable_baselines3")
    results, score = [], decumulate.score

    def recorded_score(agent, problem=None, **options):
        options = options if path.stem == "own_problem" else {"reference": base_optimum()} | options
        results.append(score(agent, problem, **options))
        return results[-1]

    monkeypatch.setattr(decumulate, "score", recorded_score)
    monkeypatch.setattr(sys, "argv", [str(path), str(STEPS)])
    runpy.run_path(str(path), run_name="__main__")

    result = results[-1]
    assert 0 < result.gap_percent < math.inf
    printed = [float(x) for x in re.findall(r"-?\d+\.\d+", capsys.readouterr().out)]
    for value in result.objective, result.gap_percent:
        assert pytest.approx(value, abs=0.05) in printed
    if path.stem == "own_problem":  # its classes are gone now, as in another process
        assert result.objective == cli.result("own/run")["objective"]
        runs = "runs=[own/run,own/frontier/kappa_3]"
        done = cli("compare", runs, "trust=true", "paths=2000", "report=false")
        assert "own/frontier/kappa_3" in done.out
