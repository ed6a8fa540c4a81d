"""Error and time of the default solver and the paper's method, and their ratio at equal error."""

import argparse
import time
from collections.abc import Callable
from typing import Any, NamedTuple

from decumulate.envs import Problem, Scenario
from decumulate.reference_hjb import Solution, solve
from decumulate.reference_hjb.fourier2d import solve_fourier2d

NODES = (512, 1024, 2048)
LOG_STEPS = (0.02, 0.01, 0.004, 0.002)
FINEST_LOG_STEP = 0.0005


class Run(NamedTuple):
    setting: float
    error: float
    seconds: float


def measure(solver: Callable[[Problem, Any], Solution], setting: float, optimum: float) -> Run:
    """Solve, with the search over W*, and print a row."""
    problem = Problem()  # a new market, so that nothing binned for an earlier run is reused
    start = time.process_time()
    solution = solver(problem, setting)
    run = Run(setting, abs(solution.objective - optimum), time.process_time() - start)
    print(
        f"  {setting:>8g}{solution.objective:>11.3f}{solution.w_star:>7.1f}{run.error:>9.3f}"
        f"{solution.error:>10.3f}{run.seconds:>9.2f}",
        flush=True,
    )
    return run


def print_header(title: str, setting: str) -> None:
    print(title)
    print(f"  {setting:>8}{'objective':>11}{'W*':>7}{'error':>9}{'estimate':>10}{'seconds':>9}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="stop at 1024 nodes")
    nodes = NODES[:-1] if parser.parse_args().quick else NODES

    # These two also compile both solvers' loops, which is then no part of their times.
    solve_fourier2d(Problem(Scenario(years=2)), 256)
    best = solve(Problem(), FINEST_LOG_STEP)
    print(f"Optimum at log_step={FINEST_LOG_STEP:g}: {best.objective:.3f} ± {best.error:.1g}")

    print_header("Default solver", "log_step")
    ours = [measure(solve, log_step, best.objective) for log_step in LOG_STEPS]
    print_header("The paper's method, fourier2d", "nodes")
    theirs = [measure(solve_fourier2d, count, best.objective) for count in nodes]

    print("Ratio of times, against the coarsest default grid that is as accurate (target 100)")
    for run in theirs:
        match = next(our for our in ours if our.error <= run.error)
        print(
            f"  {run.setting:>8} nodes to log_step={match.setting:g}: "
            f"{run.seconds / match.seconds:.0f}"
        )


if __name__ == "__main__":
    main()
