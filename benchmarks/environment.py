"""Steps a second of the vector environment, against CartPole's and against SyncVectorEnv."""

import time
from statistics import median

import gymnasium
import numpy as np
from gymnasium.vector import SyncVectorEnv, VectorEnv

from decumulate.envs import DecumulationEnv, DecumulationVectorEnv, Problem

NUM_ENVS = 4096
ROUNDS = 61
PROBLEM = Problem()
# An episode's steps, and the call that resets it and samples the next one's returns.
CYCLE = PROBLEM.scenario.n_periods + 2


def seconds_a_call(env: VectorEnv, cycles: int) -> float:
    """Processor time for one call of `step`, over whole episodes of random actions."""
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(CYCLE)]
    start = time.process_time()
    for action in actions * cycles:
        env.step(action)
    return (time.process_time() - start) / (cycles * CYCLE)


def seconds_sampling(cycles: int) -> float:
    """The part of one call that goes to drawing returns."""
    rng = np.random.default_rng(0)
    start = time.process_time()
    for _ in range(cycles):
        PROBLEM.sample(NUM_ENVS, rng)
    return (time.process_time() - start) / (cycles * CYCLE)


def main() -> None:
    native = DecumulationVectorEnv(NUM_ENVS)
    cartpole = gymnasium.make_vec("CartPole-v1", NUM_ENVS, "vector_entry_point")
    looped = SyncVectorEnv([DecumulationEnv] * NUM_ENVS)
    for env in (native, cartpole, looped):
        env.reset(seed=0)
    # In turns, so that a change in the machine's load falls on all alike.
    rounds = [
        (seconds_a_call(native, 3), seconds_a_call(cartpole, 3), seconds_sampling(3))
        for _ in range(ROUNDS)
    ]
    ours, theirs, sampling = map(median, zip(*rounds, strict=True))
    loop = seconds_a_call(looped, 1)
    print(f"Steps a second with {NUM_ENVS:,} environments (resets count as steps in all three)")
    for name, seconds in (
        ("Decumulation-v0", ours),
        ("CartPole-v1", theirs),
        ("SyncVectorEnv", loop),
    ):
        print(f"  {name:<16}{NUM_ENVS / seconds:>14,.0f}")
    print(f"Ratio to CartPole:      {median(b / a for a, b, _ in rounds):.2f} (target 1)")
    print(f"Ratio to SyncVectorEnv: {loop / ours:.0f} (target 100)")
    print(f"Share of the time spent sampling returns: {sampling / ours:.0%}")


if __name__ == "__main__":
    main()
