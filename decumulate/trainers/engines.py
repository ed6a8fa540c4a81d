"""Two ways to the gradient of a batch's mean reward: through a table, or by plain autograd."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import torch
from torch import Tensor

from decumulate.envs.observation import Observation
from decumulate.envs.rollout import rollout
from decumulate.errors import InputError
from decumulate.policies import Policy
from decumulate.policies.checking import evaluating, why_not_tabular
from decumulate.policies.table import wealth_nodes, wealth_scale
from decumulate.problem import Objective, Problem
from decumulate.trainers.adjoint import trajectories
from decumulate.trainers.batches import Batch

# Paths are cut into chunks that depend on the batch alone, each with its own sums, so that the
# result is the same on any number of threads.
CHUNK = 2048
MAX_CHUNKS = 32


@dataclass(frozen=True)
class Target:
    """What one step climbs: an objective at a threshold, its kink rounded over `smoothing`."""

    objective: Objective
    w_star: float
    smoothing: float = 0.0

    def in_tail(self, final_wealth: np.ndarray) -> np.ndarray:
        """The slope of the rounded min(W_T − W*, 0)."""
        if not self.smoothing:
            return (final_wealth < self.w_star).astype(final_wealth.dtype)
        return ((self.w_star - final_wealth) / self.smoothing + 0.5).clip(0, 1)

    def w_star_gradient(self, final_wealth: np.ndarray) -> float:
        tail = float(self.in_tail(final_wealth).sum()) / len(final_wealth)
        return self.objective.shortfall_weight * (1 - tail / self.objective.alpha)


@dataclass(frozen=True)
class Endings:
    """Each path's weighted total withdrawals and final wealth, in money."""

    totals: np.ndarray
    final_wealth: np.ndarray


class Engine(Protocol):
    def evaluate(self, batch: Batch) -> Endings:
        """Follow the policy, in evaluation mode."""

    def backward(self, batch: Batch, target: Target, factor: float) -> Endings:
        """Add `factor` times the gradient of the mean reward to the policy's `.grad`s."""


def choose_engine(name: str, policy: Policy) -> tuple[str, str | None]:
    """Settle `auto`. Returns the engine and, if the table had to be passed over, the reason."""
    if name == "autograd":
        return name, None
    reason = why_not_tabular(policy, training=True)
    if reason is None and policy.device.type != "cpu":
        reason = f"is on the device {policy.device}"
    if reason and name == "table":
        raise InputError(
            f"trainer.engine=table would train {type(policy).__name__} wrongly, because it "
            f"{reason}. Use trainer.engine=autograd."
        )
    return ("autograd", reason) if reason else ("table", None)


class AutogradEngine:
    """Calls the policy on every path and date. It is the definition, and serves any policy."""

    def __init__(self, policy: Policy, problem: Problem) -> None:
        self.policy, self.problem = policy, problem

    def evaluate(self, batch: Batch) -> Endings:
        size, count = 8 * CHUNK, len(batch.start)
        with evaluating(self.policy):
            pieces = [self._roll(batch, i, min(i + size, count)) for i in range(0, count, size)]
        return Endings(*(torch.cat(part).cpu().numpy() for part in zip(*pieces, strict=True)))

    def backward(self, batch: Batch, target: Target, factor: float) -> Endings:
        totals, final = self._roll(batch, 0, len(batch.start))
        endings = Endings(totals.detach().cpu().numpy(), final.detach().cpu().numpy())
        objective = target.objective
        in_tail = torch.from_numpy(target.in_tail(endings.final_wealth)).to(final)
        slope = objective.shortfall_weight / objective.alpha * in_tail + objective.epsilon
        (factor * (objective.withdrawal_weight * totals + slope * final).mean()).backward()
        return endings

    def _roll(self, batch: Batch, first: int, last: int) -> tuple[Tensor, Tensor]:
        scenario, paths = self.problem.scenario, batch.paths(first, last)
        returns, signals, start, weights = (
            torch.from_numpy(array).to(self.policy.device, self.policy.dtype)
            for array in (
                paths.returns,
                paths.signals,
                batch.start[first:last],
                scenario.withdrawal_weights,
            )
        )
        wealth = start * scenario.initial_wealth
        done = rollout(self.policy, self.problem.dynamics, returns, signals, wealth)
        return weights @ done.withdrawals, done.final_wealth


class TableEngine:
    """Calls the policy once on a grid of dates and wealths; a compiled kernel does the rest."""

    def __init__(self, policy: Policy, problem: Problem, nodes: int, threads: int) -> None:
        scenario, bond = problem.scenario, problem.market.bond_index
        self.policy, self.problem, self.threads = policy, problem, threads
        self.real: Any = np.float64 if policy.dtype == torch.float64 else np.float32
        self.scale = wealth_scale(scenario)
        # The best withdrawal all but jumps with wealth; the best mix is smooth, and needs half.
        self.nodes, self.mix_nodes = nodes, nodes // 2
        steps = torch.arange(scenario.n_periods + 1)
        opening = wealth_nodes(scenario, nodes) - torch.from_numpy(scenario.flows)[:, None]
        left = wealth_nodes(scenario, self.mix_nodes).repeat(scenario.n_periods)
        self.before = policy.observe(opening.ravel(), steps.repeat_interleave(nodes))
        self.after = policy.observe(left, steps[:-1].repeat_interleave(self.mix_nodes))
        stocks = [asset for asset in range(policy.spec.n_assets) if asset != bond]
        self.stocks, self.assets = torch.tensor(stocks), np.array([*stocks, bond])
        self.schedule = np.array(
            [scenario.flows / self.scale, [*scenario.growth, 1], scenario.withdrawal_weights],
            self.real,
        )
        self.pool = ThreadPoolExecutor(max(threads - 1, 1))

    def evaluate(self, batch: Batch) -> Endings:
        with evaluating(self.policy):
            return self._run(self._tables(), batch, None)[0]

    def backward(self, batch: Batch, target: Target, factor: float) -> Endings:
        tables = self._tables()
        endings, sums = self._run(tables, batch, target)
        learning, gradients = [], []
        for table, by_chunk in zip(tables, sums, strict=True):
            if table.requires_grad:
                pairs = by_chunk.sum(0) * self.real(factor * self.scale / len(batch.start))
                gradient = pairs[..., 0::2] - pairs[..., 1::2]
                gradient[..., 1:] += pairs[..., 1:-1:2]
                learning.append(table)
                gradients.append(torch.from_numpy(gradient))
        torch.autograd.backward(learning, gradients)
        return endings

    def _tables(self) -> tuple[Tensor, Tensor]:
        shares = self.policy.withdrawal(_copy(self.before)).clamp(0, 1)
        weights = self.policy.allocation(_copy(self.after))
        if not self._within_limits(weights.detach().numpy().T):
            weights = self.problem.dynamics.limit_weights(weights)
        stocks = weights.t().index_select(0, self.stocks).view(len(self.stocks), -1, self.mix_nodes)
        return shares.reshape(-1, self.nodes), stocks.transpose(0, 1)

    def _within_limits(self, weights: np.ndarray) -> bool:
        """Nearly always so, and then a tenth of the step is saved by not applying them."""
        least_bond = 1 - self.problem.scenario.max_stock_fraction
        rounding = 4 * np.finfo(weights.dtype).eps
        return bool(
            weights.min() >= 0
            and np.abs(sum(weights) - 1).max() <= rounding
            and weights[self.assets[-1]].min() >= least_bond - rounding
        )

    def _run(
        self, tables: tuple[Tensor, Tensor], batch: Batch, target: Target | None
    ) -> tuple[Endings, list[np.ndarray]]:
        scenario, count = self.problem.scenario, len(batch.start)
        shares, weights = (np.ascontiguousarray(t.detach().numpy(), self.real) for t in tables)
        returns = batch.returns.astype(self.real, copy=False)
        start = batch.start.astype(self.real) * self.real(scenario.initial_wealth / self.scale)
        totals, final = np.empty((2, count), self.real)
        chunks = min(-(-count // CHUNK), MAX_CHUNKS)
        sums = [
            np.zeros((chunks, *table.shape[:-1], 2 * table.shape[-1]), self.real)
            for table in (shares, weights)
        ]
        terms = self._terms(target or Target(self.problem.objective, 0.0))
        shared = (shares, weights, returns, batch.offsets, self.assets, self.schedule, terms, start)

        waiting = iter(range(chunks))  # shared, so that a thread that starts late takes fewer

        def work() -> None:
            for k in waiting:
                span = (count * k // chunks, count * (k + 1) // chunks)
                trajectories(*shared, *span, totals, final, sums[0][k], sums[1][k], bool(target))

        others = [self.pool.submit(work) for _ in range(1, min(self.threads, chunks))]
        work()
        for other in others:
            other.result()
        return Endings(totals * self.real(self.scale), final * self.real(self.scale)), sums

    def _terms(self, target: Target) -> np.ndarray:
        scenario, objective = self.problem.scenario, target.objective
        least, most = scenario.withdrawal_limits
        terms = [least / self.scale, most / self.scale, scenario.debt_growth]
        terms += [objective.withdrawal_weight, objective.shortfall_weight / objective.alpha]
        terms += [objective.epsilon, target.w_star / self.scale, target.smoothing / self.scale]
        return np.array(terms, self.real)


def _copy(obs: Observation) -> Observation:
    """The grid serves every step, so a policy that works in place must not get the original."""
    return Observation(obs.wealth.clone(), obs.time.clone(), obs.step.clone(), obs.signals)
