"""The default policy: each control is a sum of linear splines, from coarse to fine."""

import math
from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor, nn

from decumulate.envs.observation import Observation
from decumulate.errors import check_integer
from decumulate.markets import Paths
from decumulate.policies.base import Policy, PolicySpec
from decumulate.policies.grid import Grid
from decumulate.policies.layers import SignalScaler, draw_of, under_cap

Levels = tuple[tuple[int, int, float], ...]
# For each level: the years (0 for every date) and the finest cells of wealth that one of its cells
# spans, and the weight of its parameters. Coarse levels pool the paths of many dates, and carry
# their lesson to states that few paths reach. The finest can follow a jump.
SPENDING_LEVELS: Levels = ((0, 1, 0.6), (0, 8, 0.6), (2, 8, 0.6), (5, 32, 0.9))
# The gradient of the mix is noisy, so its fine levels count for less.
MIX_LEVELS: Levels = ((0, 1, 0.2), (0, 4, 0.35), (2, 2, 0.6), (5, 8, 0.8))
# A signal or the deferred share adds levels with so many nodes along it. A signal's nodes reach so
# many deviations from its mean.
SIDE_LEVELS: Levels = ((2, 4, 0.35), (5, 16, 0.8))
SIDE_NODES, REACH = 11, 3


class SplinePolicy(Policy):
    """Controls of any shape in date, life state and wealth, with `nodes` along wealth."""

    flows: Tensor

    def __init__(self, spec: PolicySpec, nodes: int = 512) -> None:
        super().__init__(spec)
        check_integer("policy.nodes", nodes, 16, 4096)
        timeline = spec.timeline
        dates, grid = timeline.n_periods + 1, Grid(timeline, nodes)
        self.signals = SignalScaler(spec.n_signals)
        self.spend = _Control(spec, 1, dates, grid, SPENDING_LEVELS)
        outputs = spec.n_assets if spec.n_assets > 2 else 1
        self.mix = _Control(spec, outputs, dates - 1, self._mix_grid(grid), MIX_LEVELS)
        if timeline.taxes:
            self.draw = _Control(spec, 1, dates, grid, SPENDING_LEVELS)
        flows = torch.tensor(timeline.flows / timeline.initial_wealth).float()
        self.register_buffer("flows", flows, persistent=False)

    def prepare(self, paths: Paths) -> None:
        self.signals.prepare(paths)

    def withdrawal(self, obs: Observation) -> Tensor:
        return self._read(self.spend, self._shares, obs, self._available(obs))[0]

    def allocation(self, obs: Observation) -> Tensor:
        return self._read(self.mix, self._weights, obs, obs.wealth).movedim(0, -1)

    def deferred_draw(self, obs: Observation) -> Tensor:
        return self._read(self.draw, self._draws, obs, self._available(obs))[0]

    @property
    def grid(self) -> Grid:
        """Its own nodes, if it has at most one side variable."""
        axis = torch.linspace(0, 1, SIDE_NODES * len(self.spend.sides), dtype=torch.float64)
        if self.spec.n_signals:
            axis = self.signals.mean + self.signals.deviation * REACH * (2 * axis - 1)
        return Grid(self.spec.timeline, self.spend.nodes, tuple(axis.tolist()))

    def on_grid(self) -> tuple[Tensor, Tensor, Tensor | None]:
        """The three controls there, several times faster than by asking for them."""
        return (
            self._shares(self.spend.whole())[0],
            self._weights(self.mix.whole()).movedim(0, -1),
            self._draws(self.draw.whole())[0] if self.spec.timeline.taxes else None,
        )

    def _mix_grid(self, grid: Grid) -> Grid:
        return grid.coarser().crowded_low()

    def _shares(self, sums: Tensor) -> Tensor:
        return _Clamp.apply(0.5 + sums, 1)

    def _weights(self, sums: Tensor) -> Tensor:
        if len(sums) == 1:
            stock = _Clamp.apply(0.5 + sums / 2, 1)
            sizes = torch.cat([stock, 1 - stock] if self.spec.bond_index else [1 - stock, stock])
        else:
            sizes = _Clamp.apply((sums - sums.mean(0)) / 2 + 1 / len(sums), None)
            sizes = sizes / sizes.sum(0)
        return under_cap(sizes.movedim(0, -1), self.spec).movedim(-1, 0)

    def _draws(self, sums: Tensor) -> Tensor:
        return draw_of(sums, self.spec)

    def _available(self, obs: Observation) -> Tensor:
        return obs.wealth + self.flows.take(obs.step * self.flows.shape[1] + obs.life)

    def _read(
        self,
        control: "_Control",
        limited: Callable[[Tensor], Tensor],
        obs: Observation,
        wealth: Tensor,
    ) -> Tensor:
        """Limits apply at the nodes, so that between them the control is linear, like a table."""
        wealth = wealth.clamp(min=0)
        node, part = _cell(control.nodes * wealth / (wealth + control.middle), control.nodes)
        sides = [(1 + signal / REACH) / 2 for signal in self.signals(obs.signals)]
        sides += [obs.deferred] if self.spec.timeline.taxes else []
        ends = limited(control(obs.step, obs.life, torch.stack([node, node + 1]), sides))
        return torch.lerp(ends[:, 0], ends[:, 1], part)


class _Control(nn.Module):
    """A spline in date, life state and wealth, plus one that also spans each side variable."""

    def __init__(
        self, spec: PolicySpec, outputs: int, dates: int, grid: Grid, levels: Levels
    ) -> None:
        super().__init__()
        timeline, nodes = spec.timeline, grid.nodes
        self.dates, self.lives, self.nodes = dates, timeline.n_lives, nodes
        self.middle = grid.middle * timeline.scale / timeline.initial_wealth
        sides = spec.n_signals + bool(timeline.taxes)
        self.main = _Spline(spec, (outputs, dates, 1, nodes), levels)
        shape = outputs, dates, SIDE_NODES, nodes
        self.sides = nn.ModuleList(_Spline(spec, shape, SIDE_LEVELS) for _ in range(sides))

    def forward(self, step: Tensor, life: Tensor, node: Tensor, sides: list[Tensor]) -> Tensor:
        """At nodes of wealth, and sides from 0 to 1."""
        step = step.clamp(max=self.dates - 1)
        first, last = map(int, step.aminmax()) if step.numel() else (0, 0)
        dates, row = slice(first, last + 1), (step - first) * self.lives + life
        values = _at(self.main(dates), row * self.nodes + node)
        for spline, side in zip(self.sides, sides, strict=True):
            table = spline(dates)
            below, part = _cell(side.clamp(0, 1) * (SIDE_NODES - 1), SIDE_NODES)
            index = (row * SIDE_NODES + below) * self.nodes + node
            values = values + torch.lerp(_at(table, index), _at(table, index + self.nodes), part)
        return values

    def whole(self) -> Tensor:
        return sum((spline() for spline in self.sides), self.main())


class _Spline(nn.Module):
    """Its levels add up to one table, of shape (outputs, dates, lives, side nodes, nodes)."""

    in_time: Tensor

    def __init__(self, spec: PolicySpec, shape: tuple[int, ...], levels: Levels) -> None:
        super().__init__()
        outputs, dates, side_nodes, nodes = shape
        self.shape = outputs, -1, spec.timeline.n_lives, side_nodes, nodes
        self.levels, in_time = nn.ParameterList(), []
        for index, (years, cells, weight) in enumerate(levels):
            count = round(dates * spec.timeline.dt / years) if years else dates
            in_time.append(weight * _stretching(count, dates))
            in_wealth = _stretching(nodes // cells, nodes).T.contiguous()
            self.register_buffer(f"in_wealth{index}", in_wealth if cells > 1 else None, False)
            rows = spec.timeline.n_lives * side_nodes
            self.levels.append(torch.zeros(outputs, in_time[-1].shape[1], rows, len(in_wealth)))
        self.register_buffer("in_time", torch.cat(in_time, 1), persistent=False)

    def forward(self, dates: slice | None = None) -> Tensor:
        """The table, or some of its dates at a cost that the others do not add to."""
        in_time, levels = self.in_time, list(self.levels)
        if dates is not None:
            parts = in_time[dates].split_with_sizes([level.shape[1] for level in levels], 1)
            knots = [_around(dates, level.shape[1], len(in_time)) for level in levels]
            levels = [level[:, own] for level, own in zip(levels, knots, strict=True)]
            in_time = torch.cat([part[:, own] for part, own in zip(parts, knots, strict=True)], 1)
        in_wealth = (getattr(self, f"in_wealth{index}") for index in range(len(levels)))
        fine = [x if up is None else x @ up for x, up in zip(levels, in_wealth, strict=True)]
        return (in_time @ torch.cat(fine, 1).flatten(2)).view(self.shape)


class _Clamp(torch.autograd.Function):
    """A clamp to [0, top] that still passes a gradient which leads back inside.

    A plain clamp, or a saturated sigmoid, would keep a control at its limit for good.
    """

    @staticmethod
    def forward(context: Any, values: Tensor, top: float | None) -> Tensor:
        inside = values.clamp(0, top)
        context.save_for_backward(values - inside)
        return inside

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor, None]:
        return gradient * (gradient * context.saved_tensors[0] >= 0), None


def _stretching(knots: int, points: int) -> Tensor:
    """The matrix that interpolates from so many even knots to so many even points."""
    knots = min(max(knots, 2), points)
    distance = torch.linspace(0, knots - 1, points)[:, None] - torch.arange(knots)
    return (1 - distance.abs()).clamp(min=0)


def _around(some: slice, knots: int, points: int) -> slice:
    """The even knots from which `some` of the even points are interpolated."""
    per_point = (knots - 1) / max(points - 1, 1)
    return slice(math.floor(some.start * per_point), math.ceil((some.stop - 1) * per_point) + 1)


def _cell(position: Tensor, nodes: int) -> tuple[Tensor, Tensor]:
    position = position.clamp(max=nodes - 1)
    left = position.detach().long().clamp(0, nodes - 2)
    return left, position - left


def _at(table: Tensor, index: Tensor) -> Tensor:
    return table.flatten(1).index_select(1, index.ravel()).view(-1, *index.shape)
