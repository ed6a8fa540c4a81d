"""Whole commands: time and peak memory, against the paper's recipe in plain eager PyTorch."""

import argparse
import os
import subprocess
import sys
import tempfile
import time

from benchmarks.baselines import PAPER_STEPS, torch_step
from decumulate.cores import available_cores, torch_threads

COMMANDS = {  # and how many of the paper's trainings each stands for
    "train out=run": 1,
    "train market=bootstrap": 1,
    "train market=four_stocks": 0,
    "frontier": 9,
    "solve": 0,
    "advise run=run year=7 wealth=840": 0,
}
LARGE = {"score run=run method=monte_carlo paths=25000000": 0}


def recipe_seconds() -> float:
    """200 steps of 1,000 paths on the better number of threads, scaled up."""
    step, times = torch_step(1000), []
    for threads in {1, available_cores()}:
        with torch_threads(threads):
            step()
            start = time.perf_counter()
            for _ in range(200):
                step()
            times.append(time.perf_counter() - start)
    return min(times) * PAPER_STEPS / 200


def measure(command: str, folder: str) -> tuple[float, float]:
    """Seconds and gigabytes."""
    start, line = time.perf_counter(), [sys.executable, "-m", "decumulate", *command.split()]
    with subprocess.Popen(line, cwd=folder, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"decumulate {command} failed.")
    unit = 1 if sys.platform == "darwin" else 1024
    return time.perf_counter() - start, usage.ru_maxrss * unit / 1e9


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="leave out the 25 million paths")
    commands = COMMANDS if parser.parse_args().quick else COMMANDS | LARGE
    with tempfile.TemporaryDirectory() as folder:
        measure("train market=bootstrap trainer.steps=1", folder)  # compiles the kernels
        # A child's peak counts its parent's memory, so the baseline's data is loaded last.
        measured = {command: measure(command, folder) for command in commands}
    recipe = recipe_seconds()
    print(f"The paper's {PAPER_STEPS:,} steps in eager PyTorch: {recipe / 60:.1f} minutes")
    for command, (seconds, memory) in measured.items():
        ratio = f"{commands[command] * recipe / seconds:.0f} times faster" * bool(commands[command])
        print(f"  {command:<50}{seconds:>7.1f} s{memory:>6.2f} GB  {ratio}")


if __name__ == "__main__":
    main()
