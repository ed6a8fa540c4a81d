"""What moves the weights: our own Adam, or a user's torch optimiser and scheduler."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any, Protocol

import torch
from torch import Tensor, nn

from decumulate.errors import InputError
from decumulate.trainers.adam import Adam, RotatedAdam
from decumulate.trainers.settings import TrainerSettings


class Optimizer(Protocol):
    def step(self, factor: float) -> float:
        """Descend the `.grad`s, at `factor` times the learning rate. Returns the rate used."""

    def tensors(self) -> dict[str, Tensor]: ...

    def load(self, tensors: dict[str, Tensor]) -> None: ...


def make_optimizer(parameters: list[nn.Parameter], settings: TrainerSettings) -> Optimizer:
    if settings.optimizer or settings.scheduler:
        return TorchOptimizer(parameters, settings)
    betas = settings.beta1, settings.beta2
    arguments = parameters, settings.learning_rate, betas, settings.weight_decay
    return RotatedAdam(*arguments, settings.directions) if settings.directions else Adam(*arguments)


class TorchOptimizer:
    """The settings' optimiser, on their scheduler or else on our own schedule."""

    def __init__(self, parameters: list[nn.Parameter], settings: TrainerSettings) -> None:
        make: Callable[..., Any] = settings.optimizer or partial(
            torch.optim.Adam,
            betas=(settings.beta1, settings.beta2),
            weight_decay=settings.weight_decay,
        )
        self.parameters, self.count = parameters, 0
        try:
            rate = {"lr": settings.learning_rate} if settings.sets_rate else {}
            self.optimizer = make(parameters, **rate)
            self.scheduler = settings.scheduler and settings.scheduler(self.optimizer)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"Making trainer.optimizer or trainer.scheduler failed: {error}. Check its keys."
            ) from error
        for name, part in ("optimizer", self.optimizer), ("scheduler", self.scheduler):
            if part and not _steps_unaided(part):
                raise InputError(
                    f"trainer.{name} is a {type(part).__name__}, but it must have a step() that "
                    "takes no argument. Give another."
                )
        self.rates = [group["lr"] for group in self.optimizer.param_groups]

    def step(self, factor: float) -> float:
        for group, rate in zip(self.optimizer.param_groups, self.rates, strict=True):
            group["lr"] = group["lr"] if self.scheduler else factor * rate
        used = float(self.optimizer.param_groups[0]["lr"])
        self.optimizer.step()
        if self.scheduler:
            self.scheduler.step()
        self.count += 1
        return used

    def tensors(self) -> dict[str, Tensor]:
        saved = {"count": torch.tensor(self.count)}
        for index, state in self.optimizer.state_dict()["state"].items():
            for key, value in state.items():
                if isinstance(value, Tensor):
                    saved[f"{index}/tensor/{key}"] = value
                elif isinstance(value, int | float):
                    kind = torch.int64 if isinstance(value, int) else torch.float64
                    saved[f"{index}/number/{key}"] = torch.tensor(value, dtype=kind)
                elif value is not None:
                    raise InputError(
                        f"trainer.optimizer keeps a {type(value).__name__} as {key!r}, and a "
                        "checkpoint holds only tensors and numbers. Give another."
                    )
        return saved

    def load(self, tensors: dict[str, Tensor]) -> None:
        # A scheduler's state may be any object, so it is stepped again instead of being saved.
        for _ in range(int(tensors["count"])):
            self.step(1)
        state: dict[int, dict[str, object]] = {}
        for name in tensors.keys() - {"count"}:
            index, kind, key = name.split("/", 2)
            value = tensors[name]
            state.setdefault(int(index), {})[key] = value if kind == "tensor" else value.item()
        self.optimizer.load_state_dict(self.optimizer.state_dict() | {"state": state})


def _steps_unaided(part: object) -> bool:
    try:
        # Of the class: a scheduler puts a wrapper in place of its optimiser's own method.
        inspect.signature(type(part).step).bind(part)  # type: ignore[attr-defined]
    except (AttributeError, TypeError):
        return False
    return True
