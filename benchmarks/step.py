"""One training step with the paper's networks, against eager PyTorch, torch.compile and JAX."""

import argparse
import time
from collections.abc import Callable
from functools import partial
from statistics import median

from benchmarks.baselines import PROBLEM, jax_step, torch_step
from decumulate.cores import available_cores, torch_threads
from decumulate.policies import PaperPolicy, PolicySpec
from decumulate.trainers import TrainerSettings
from decumulate.trainers.trainer import Training

BATCHES = (1024, 8192)
ROUNDS = 5


def our_step(batch_size: int) -> Callable[[], object]:
    """The trainer's own step, Adam included, on a fixed training set as the baselines have."""
    settings = TrainerSettings(10**6, batch_size, training_paths=64_000, start_spread=0, nodes=128)
    return Training(PaperPolicy(PolicySpec.of(PROBLEM)), PROBLEM, settings).advance


def milliseconds(step: Callable[[], object], threads: int) -> float:
    """The mean over about half a second."""
    with torch_threads(threads):
        step()
        count, start = 0, time.perf_counter()
        while (elapsed := time.perf_counter() - start) < 0.5:
            step()
            count += 1
    return 1000 * elapsed / count


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="leave out torch.compile")
    # Torch's baselines get the better of one thread and all.
    either = {1, available_cores()}
    builders = {"ours": (our_step, {1}), "eager PyTorch": (torch_step, either)}
    builders["JAX"] = (jax_step, {1})
    if not parser.parse_args().quick:
        builders["torch.compile"] = (partial(torch_step, compiled=True), either)
    print(f"One training step: milliseconds, median of {ROUNDS} rounds, and the ratio to ours")
    for batch_size in BATCHES:
        steps = {name: (build(batch_size), threads) for name, (build, threads) in builders.items()}
        # In turns, so that a change in the machine's load falls on all alike.
        rounds = [
            [min(milliseconds(step, n) for n in threads) for step, threads in steps.values()]
            for _ in range(ROUNDS)
        ]
        times = [median(column) for column in zip(*rounds, strict=True)]
        for name, taken in zip(steps, times, strict=True):
            print(f"  {batch_size:>5} paths  {name:<14}{taken:>8.2f}{taken / times[0]:>7.1f}")


if __name__ == "__main__":
    main()
