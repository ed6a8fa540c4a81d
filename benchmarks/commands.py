"""Whole commands: time and peak memory, against the first release on the same machine."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

ROOT = Path(__file__).parents[1]
RELEASE = "471c3ea"
COUPLE = """
age: 66
partner: {age: 64, survivor_spending: 0.7}
min_withdrawal: 75000
max_withdrawal: 125000
accounts: {taxable: 200000, deferred: 1000000, exempt: 50000}
tax: {preset: us_2026, estate_rate: 0.22}
cash_flows:
  - {amount: 40000, owner: self, first_age: 70, social_security: true, survivor_share: 0.55}
  - {amount: 18000, owner: partner, first_age: 67, social_security: true}
"""
SOLVING = """
import time, decumulate, threadpoolctl
threadpoolctl.threadpool_limits(1)
decumulate.solve(decumulate.Problem(decumulate.Scenario(years=2)))
start = time.perf_counter()
solution = decumulate.solve(decumulate.Problem())
print(time.perf_counter() - start, solution.objective)
"""
# Both versions run these, in turns, so many times.
SHARED = {"train": 3, "solve": 3, "frontier": 1}
# These are measured in runs of the release's `train`.
OTHERS = (
    "train task=household",
    "train task=couple",
    "train task=signal",
    "train task=taxed",
    "train task=four_stocks",
    "train market=bootstrap",
    "train policy=mlp",
    "plan scenario=couple",
    "plan scenario=taxed",
    "plan scenario=us_couple.yaml",
)


def environment(code: Path) -> dict[str, str]:
    return os.environ | {"PYTHONPATH": str(code), "PYTHONDONTWRITEBYTECODE": ""}


def measure(command: str, code: Path, folder: Path) -> tuple[float, float]:
    """Seconds and gigabytes."""
    line = [sys.executable, "-m", "decumulate", *command.split(), "out=run", "overwrite=true"]
    quiet, start = subprocess.DEVNULL, time.perf_counter()
    with subprocess.Popen(line, cwd=folder, env=environment(code), stdout=quiet) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"decumulate {command} failed.")
    unit = 1 if sys.platform == "darwin" else 1024
    return time.perf_counter() - start, usage.ru_maxrss * unit / 1e9


def solving(code: Path, folder: Path) -> list[float]:
    """The seconds that the function takes, and the optimum that it finds."""
    line = [sys.executable, "-c", SOLVING]
    return [
        float(x) for x in subprocess.check_output(line, cwd=folder, env=environment(code)).split()
    ]


def medians(rounds: list) -> list[float]:
    return [median(column) for column in zip(*rounds, strict=True)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="only train and solve")
    quick = parser.parse_args().quick
    with tempfile.TemporaryDirectory() as name:
        folder, old = Path(name), Path(name, "release")
        old.mkdir()
        archive = subprocess.check_output(["git", "archive", RELEASE, "decumulate"], cwd=ROOT)
        subprocess.run(["tar", "-x"], cwd=old, input=archive, check=True)
        (folder / "us_couple.yaml").write_text(COUPLE)
        for code in old, ROOT:  # compiles the kernels
            measure("train trainer.steps=1", code, folder)

        print(f"Seconds at {RELEASE} and now, and how many times as fast")
        before, was, now, found = medians(
            [solving(old, folder) + solving(ROOT, folder) for _ in range(5)]
        )
        print(f"  {'solve()':<30}{before:>7.2f}{now:>7.2f}{before / now:>6.1f}")
        print(f"  {'its optimum':<28}{was:>9.3f}{found:>9.3f}")
        released = {}
        for command, rounds in list(SHARED.items())[: 2 if quick else None]:
            before, _, now, memory = medians(
                [
                    measure(command, old, folder) + measure(command, ROOT, folder)
                    for _ in range(rounds)
                ]
            )
            released[command] = before
            print(f"  {command:<30}{before:>7.1f}{now:>7.1f}{before / now:>6.1f}{memory:>6.2f} GB")
        if quick:
            return
        measure("train task=taxed trainer.steps=1 report=false", ROOT, folder)
        print(f"Seconds, and their ratio to train at {RELEASE}")
        for command in OTHERS:
            now, memory = measure(command, ROOT, folder)
            print(f"  {command:<37}{now:>7.1f}{now / released['train']:>6.2f}{memory:>6.2f} GB")


if __name__ == "__main__":
    main()
