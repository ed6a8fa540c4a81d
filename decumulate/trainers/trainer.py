"""Gradient ascent through whole trajectories, with W* learned beside the policy."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import torch
from torch import nn

from decumulate.cores import available_cores, torch_threads
from decumulate.errors import InputError, check_integer, warn
from decumulate.policies import Policy
from decumulate.policies.checking import check_fits, check_outputs
from decumulate.policies.table import wealth_scale
from decumulate.problem import Problem
from decumulate.problem.shortfall import sample_shortfall
from decumulate.trainers.adam import Adam
from decumulate.trainers.batches import Batches
from decumulate.trainers.checkpoint import State, load_checkpoint, save_checkpoint
from decumulate.trainers.engines import (
    AutogradEngine,
    Endings,
    Engine,
    TableEngine,
    Target,
    choose_engine,
)
from decumulate.trainers.rivals import SHORTEST_TRIAL, rival_thresholds
from decumulate.trainers.running_best import RunningBest, Validation
from decumulate.trainers.settings import TrainerSettings

# Returns held at once, in float32: 2 GB.
MAX_RETURNS = 5 * 10**8
# The share of its first width that the shortfall's rounded kink has at the end.
LAST_SMOOTHING = 0.02
# A trial starts from a trained policy, at this share of the learning rates.
TRIAL_RATE = 0.3
# The length of run that W*'s learning rate is meant for.
UNHURRIED_STEPS = 2000


@dataclass(frozen=True)
class Progress:
    """What a callback is told after each step.

    `validation` is set on steps that ran one. `steps` grows if trials of other W* are added.
    """

    step: int
    steps: int
    w_star: float
    learning_rate: float
    gradient_norm: float
    paths_per_second: float
    validation: Validation | None


@dataclass(frozen=True)
class Trained:
    """The policy, changed in place, with its W* and the settings as they were applied."""

    policy: Policy
    w_star: float
    settings: TrainerSettings


def train(
    policy: Policy,
    problem: Problem | None = None,
    settings: TrainerSettings | None = None,
    *,
    seed: int = 0,
    threads: int | None = None,
    w_star: float | None = None,
    callback: Callable[[Progress], None] | None = None,
    checkpoint: Path | None = None,
) -> Trained:
    """Train a policy on its own device.

    Args:
        seed: For the paths and any dropout. The policy's first weights are the caller's.
        w_star: For a warm start: the W* that the policy was trained with at another κ.
        callback: If it raises, the run is saved to `checkpoint` first.
        checkpoint: A file saved at each validation. If it exists, the run goes on from it.
    """
    problem, settings = problem or Problem(), settings or TrainerSettings()
    training = Training(policy, problem, settings, seed=seed, threads=threads, w_star=w_star)
    if checkpoint:
        training.restore(checkpoint)
    return training.run(callback, checkpoint)


class Training:
    """One run of `train`. Making it checks everything, and changes no file."""

    @torch_threads(1)
    def __init__(
        self,
        policy: Policy,
        problem: Problem,
        settings: TrainerSettings,
        *,
        seed: int = 0,
        threads: int | None = None,
        w_star: float | None = None,
    ) -> None:
        self.threads = threads = available_cores() if threads is None else threads
        check_integer("seed", seed, 0, 2**63 - 1)
        check_integer("threads", threads, 1, 1024)
        self.policy, self.problem, self.seed, self.warm = policy, problem, seed, w_star is not None
        self.settings = settings = _settled(policy, problem, settings, seed, self.warm)
        assert settings.steps
        assert settings.batch_size
        assert settings.nodes
        self.main_steps = settings.steps
        self.trial_steps = round(settings.trial_share * settings.steps)
        self.batches = Batches(
            problem, settings.batch_size, settings.training_paths, settings.start_spread, seed
        )
        self.held_out = self.batches.validation(settings.validation_paths)
        self.engine: Engine = (
            TableEngine(policy, problem, settings.nodes, threads)
            if settings.engine == "table"
            else AutogradEngine(policy, problem)
        )
        self.scale = wealth_scale(problem.scenario)
        self.unit = self.scale / 1000
        self.parameters = [p for p in policy.parameters() if p.requires_grad]
        first = self._first_w_star() if w_star is None else w_star
        threshold = nn.Parameter(torch.tensor(first / self.unit))
        betas = settings.beta1, settings.beta2
        optimizers = Adam(self.parameters, *betas, settings.weight_decay), Adam([threshold], *betas)
        self.state = State(policy, threshold, optimizers, RunningBest(problem.objective))
        policy.zero_grad()
        policy.train()

    @property
    def w_star(self) -> float:
        return self.state.threshold.item() * self.unit

    @property
    def steps(self) -> int:
        return self.main_steps + len(self.state.rivals) * self.trial_steps

    def restore(self, checkpoint: Path) -> int:
        """Go on from a checkpoint, if the file exists. Returns the number of steps done."""
        if checkpoint.exists():
            load_checkpoint(checkpoint, self.state)
        return self.state.step

    def run(self, callback: Callable[[Progress], None] | None, checkpoint: Path | None) -> Trained:
        # The table's network calls are too small to share out, and torch's idle threads would
        # spin on the cores that the kernel needs.
        threads = 1 if self.settings.engine == "table" else self.threads
        with torch_threads(threads), torch.random.fork_rng([]):
            if not self.state.step:
                self.validate()
                # Outputs that were saturated at the last κ would have no gradient at this one.
                for parameter in self.parameters if self.warm else ():
                    parameter.data *= self.settings.warm_shrink
            while self.state.step < self.steps:
                progress = self.advance()
                if checkpoint and progress.validation:
                    save_checkpoint(checkpoint, self.state)
                try:
                    if callback:
                        callback(progress)
                except BaseException:
                    if checkpoint:
                        save_checkpoint(checkpoint, self.state)
                    raise
            return self.finish()

    def advance(self) -> Progress:
        state, settings = self.state, self.settings
        began = time.perf_counter()
        (target, factor, w_star_factor), batch = self._aim(), self.batches.at(state.step)
        if settings.engine == "autograd":
            torch.manual_seed((self.seed * 1_000_003 + state.step) % 2**63)
        endings = self.engine.backward(batch, target, -1 / self.unit)
        # A policy that is best for one W* is best from any first wealth, so every path teaches
        # it. W* itself belongs to the true first wealth.
        slope = target.w_star_gradient(endings.final_wealth[: self.batches.from_start])
        for_policy, for_w_star = state.optimizers
        gradient = for_policy.take_gradient()
        norm = float(torch.linalg.vector_norm(gradient))
        rate, count = settings.learning_rate * factor, state.step + 1 - state.skipped
        if math.isfinite(norm + slope):
            for_policy.step(gradient, rate, count)
            # Large steps ratchet W* upwards, but a far W* needs them to be reached at all.
            far = max(1, 4 * abs(target.w_star) / self.scale)
            w_star_rate = settings.w_star_learning_rate * w_star_factor * far
            for_w_star.step(torch.tensor([-slope]), w_star_rate, count)
        else:
            state.skipped += 1
        state.step += 1
        speed = len(batch.start) / (time.perf_counter() - began)
        validation, past = None, state.step - self.main_steps
        if past <= 0 and state.step * settings.evaluations % self.main_steps < settings.evaluations:
            validation = self.validate()
        if past == 0:
            self._end_main_run()
        elif past > 0 and past % self.trial_steps == 0:
            validation = self.validate()
            self._start_trial(past // self.trial_steps)
        return Progress(state.step, self.steps, self.w_star, rate, norm, speed, validation)

    def validate(self) -> Validation:
        return self.state.best.offer(self.policy, self.w_star, self._on_held_out())

    def finish(self) -> Trained:
        if self.state.skipped:
            warn(
                f"{self.state.skipped} of {self.steps} steps had NaN or infinite gradients and "
                "were skipped. Lower trainer.learning_rate, or check the policy at zero wealth."
            )
        return Trained(self.policy.eval(), self.state.best.w_star, self.settings)

    def _end_main_run(self) -> None:
        best, on_training_set = self.state.best, self.settings.training_paths is not None
        best.settle(self.policy, self.w_star, self._on_held_out, strict=on_training_set)
        if self.trial_steps >= SHORTEST_TRIAL and self.problem.objective.shortfall_weight:
            self.state.rivals = rival_thresholds(self.problem.scenario, best.w_star)
        self._start_trial(0)

    def _start_trial(self, number: int) -> None:
        """Go back to the best model, and on to this rival W* if there is one."""
        best, rivals = self.state.best, self.state.rivals
        self.policy.load_state_dict(best.weights)
        # A pile of paths at the rival must lie just outside the rounded kink.
        w_star = rivals[number] - self._smoothing(1) / 2 if number < len(rivals) else best.w_star
        self.state.threshold.data.fill_(w_star / self.unit)

    def _on_held_out(self) -> Endings:
        return self.engine.evaluate(self.held_out)

    def _first_w_star(self) -> float:
        if self.settings.initial_w_star is not None:
            return self.settings.initial_w_star * self.unit
        final = self._on_held_out().final_wealth
        return sample_shortfall(final, self.problem.objective.alpha)[0]

    def _aim(self) -> tuple[Target, float, float]:
        """This step's target, and the factors on the policy's learning rate and on W*'s."""
        step, rate_factor = self.state.step, self.settings.rate_factor
        if step < self.main_steps:
            progress = step / self.main_steps
            # W* must hurry where it follows a rising κ, or has few steps to arrive in.
            rising = self.problem.objective.kappa if self._ramps_kappa else 1
            short = UNHURRIED_STEPS / self.main_steps if self.settings.milestones is None else 1
            haste = min(max(rising, short, 1), 3)
            return self._target(progress), rate_factor(progress), haste * rate_factor(progress)
        progress = (step - self.main_steps) % self.trial_steps / self.trial_steps
        factor = TRIAL_RATE * rate_factor(progress)
        # W* waits for the policy to adapt, or it would slide back to where it was.
        return self._target(1), factor, factor * (progress > 0.4)

    def _target(self, progress: float) -> Target:
        """Ease in, by the two measures that keep any architecture out of the known traps.

        Paths pile up at zero and at W*, and the shortfall's kink sticks to such a pile: so it is
        rounded, less and less. At high κ the first gradients would pin withdrawals to their
        minimum, where a saturated output stays: so κ rises from one.
        """
        settings, objective = self.settings, self.problem.objective
        if self._ramps_kappa and progress < settings.kappa_warmup:
            ramp = max(2 * progress / settings.kappa_warmup - 1, 0)
            objective = replace(objective, kappa=objective.kappa**ramp)
        return Target(objective, self.w_star, self._smoothing(progress))

    @property
    def _ramps_kappa(self) -> bool:
        high = 1 < self.problem.objective.kappa < math.inf
        return high and not self.warm and self.settings.kappa_warmup > 0

    def _smoothing(self, progress: float) -> float:
        return self.settings.smoothing * self.scale * LAST_SMOOTHING**progress


def _settled(
    policy: Policy, problem: Problem, settings: TrainerSettings, seed: int, warm: bool
) -> TrainerSettings:
    """Check and prepare the policy, and choose its engine."""
    if not any(parameter.requires_grad for parameter in policy.parameters()):
        raise InputError(
            f"{type(policy).__name__} has nothing to train. Use `score` on a fixed rule."
        )
    check_fits(policy, problem)
    if not warm:
        count = problem.market.chunk_size(problem.scenario.n_periods)
        policy.prepare(problem.sample(count, np.random.default_rng(seed)))
    check_outputs(policy)
    engine, reason = choose_engine(settings.engine, policy)
    if reason:
        warn(f"Training with the slower autograd engine, because the policy {reason}.")
    settings = settings.on_engine(engine)
    width = problem.scenario.n_periods * len(problem.market.asset_names)
    # A batch needs a pool four times its size; under autograd, a tape of every activation too.
    for name, cost in (
        ("training_paths", 1),
        ("validation_paths", 1),
        ("batch_size", 4 if engine == "table" else 32),
    ):
        most = MAX_RETURNS // (width * cost)
        if (getattr(settings, name) or 0) > most:
            raise InputError(
                f"trainer.{name} is too large for so many dates and assets; give at most {most:,}."
            )
    return settings
