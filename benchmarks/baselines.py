"""The paper's training step as one would first write it, in PyTorch and in JAX.

Nothing here uses the package's engines. Each builder returns a function that takes one step:
a mini-batch from a fixed training set, whole trajectories through both networks, and Adam.
"""

import numpy as np
import torch
from torch import nn

from decumulate import Problem
from decumulate.policies import PaperPolicy, PolicySpec

PROBLEM = Problem()
SCENARIO, OBJECTIVE = PROBLEM.scenario, PROBLEM.objective
LEAST, MOST = SCENARIO.min_withdrawal, SCENARIO.max_withdrawal
PERIODS = SCENARIO.n_periods


def training_set():
    """Returns of shape (paths, periods, 2), and each date's mean and deviation of wealth."""
    paths = PROBLEM.sample(64_000, np.random.default_rng(0))
    policy = PaperPolicy(PolicySpec.of(PROBLEM))
    policy.prepare(paths)
    returns = torch.tensor(paths.returns.transpose(1, 0, 2), dtype=torch.float32).contiguous()
    wealth = SCENARIO.initial_wealth
    return returns, wealth * policy.mean, wealth * policy.deviation


def network(outputs):
    return nn.Sequential(
        nn.Linear(2, 10), nn.Sigmoid(), nn.Linear(10, 10), nn.Sigmoid(), nn.Linear(10, outputs)
    )


def torch_step(batch_size, compiled=False):
    returns, mean, deviation = training_set()
    spend, invest, w_star = network(1), network(2), nn.Parameter(torch.tensor(50.0))
    optimizer = torch.optim.Adam([*spend.parameters(), *invest.parameters(), w_star], lr=0.01)

    dates = torch.stack([mean, deviation, torch.linspace(0, 1, PERIODS + 1)], 1)

    def features(wealth, date):
        return torch.stack([(wealth - date[0]) / date[1], date[2].expand_as(wealth)], 1)

    def withdrawal(wealth, date):
        share = spend(features(wealth, date))[:, 0].sigmoid()
        return LEAST + (wealth.clamp(LEAST, MOST) - LEAST) * share

    def period(wealth, date, gross):
        q = withdrawal(wealth, date)
        left = wealth - q
        mixed = (invest(features(left, date)).softmax(1) * gross).sum(1)
        return left * torch.where(left > 0, mixed, gross[:, 1]), q

    # One period is compiled, as under JAX's scan: all thirty unrolled take many minutes to build.
    advance = torch.compile(period, dynamic=False) if compiled else period

    def loss(batch):
        wealth, total = torch.full((len(batch),), SCENARIO.initial_wealth), 0
        for t in range(PERIODS):
            wealth, q = advance(wealth, dates[t], batch[:, t])
            total = total + q
        last = withdrawal(wealth, dates[PERIODS])
        return -(total + last + OBJECTIVE.terminal_reward(wealth - last, w_star)).mean()

    def step():
        optimizer.zero_grad()
        loss(returns[torch.randint(len(returns), (batch_size,))]).backward()
        optimizer.step()

    return step


def jax_step(batch_size):
    import jax
    import jax.numpy as jnp
    import optax

    returns, mean, deviation = (jnp.asarray(part.numpy()) for part in training_set())

    def layers(outputs):
        linear = list(network(outputs))[::2]
        return [(x.weight.detach().numpy().T, x.bias.detach().numpy()) for x in linear]

    def apply(layers, wealth, t):
        x = jnp.stack([(wealth - mean[t]) / deviation[t], jnp.full_like(wealth, t / PERIODS)], 1)
        for weight, bias in layers[:-1]:
            x = jax.nn.sigmoid(x @ weight + bias)
        return x @ layers[-1][0] + layers[-1][1]

    def loss(parameters, batch):
        spend, invest, w_star = parameters

        def withdrawal(wealth, t):
            share = jax.nn.sigmoid(apply(spend, wealth, t)[:, 0])
            return LEAST + (wealth.clip(LEAST, MOST) - LEAST) * share

        def period(wealth, inputs):
            t, gross = inputs
            q = withdrawal(wealth, t)
            left = wealth - q
            mixed = (jax.nn.softmax(apply(invest, left, t)) * gross).sum(1)
            return left * jnp.where(left > 0, mixed, gross[:, 1]), q

        start = jnp.full(batch_size, SCENARIO.initial_wealth)
        wealth, taken = jax.lax.scan(period, start, (jnp.arange(PERIODS), batch.swapaxes(0, 1)))
        last = withdrawal(wealth, PERIODS)
        return -(taken.sum(0) + last + OBJECTIVE.terminal_reward(wealth - last, w_star)).mean()

    adam = optax.adam(0.01)

    @jax.jit
    def update(parameters, moments, key, returns):
        key, use = jax.random.split(key)
        batch = returns[jax.random.randint(use, (batch_size,), 0, len(returns))]
        changes, moments = adam.update(jax.grad(loss)(parameters, batch), moments)
        return optax.apply_updates(parameters, changes), moments, key

    parameters = (layers(1), layers(2), jnp.array(50.0))
    state = [parameters, adam.init(parameters), jax.random.key(0)]

    def step():
        state[:] = jax.block_until_ready(update(*state, returns))

    return step
