"""All that a run needs to go on exactly as if it had never stopped."""

from dataclasses import dataclass, field
from pathlib import Path

import torch
from torch import Tensor, nn

from decumulate.errors import InputError
from decumulate.policies import Policy
from decumulate.tensors import read_tensors, write_tensors
from decumulate.trainers.adam import Adam
from decumulate.trainers.running_best import RunningBest


@dataclass
class State:
    policy: Policy
    threshold: nn.Parameter
    optimizers: tuple[Adam, Adam]  # the policy's, and the threshold's
    best: RunningBest
    step: int = 0
    skipped: int = 0
    rivals: list[float] = field(default_factory=list)


def save_checkpoint(path: Path, state: State) -> None:
    parts = {"policy": state.policy.state_dict(), "best": state.best.weights}
    for index, adam in enumerate(state.optimizers):
        parts[f"adam{index}"] = {"mean": adam.mean, "square": adam.square}
    tensors = {f"{part}/{k}": v for part, values in parts.items() for k, v in values.items()}
    numbers = [state.step, state.skipped, state.best.value, state.best.w_star, *state.rivals]
    tensors["run/numbers"] = torch.tensor(numbers, dtype=torch.float64)
    tensors["run/threshold"] = state.threshold
    write_tensors(path, {name: value.detach().cpu().numpy() for name, value in tensors.items()})


def load_checkpoint(path: Path, state: State) -> None:
    parts: dict[str, dict[str, Tensor]] = {"best": {}}
    for name, array in read_tensors(path).items():
        part, _, key = name.partition("/")
        parts.setdefault(part, {})[key] = torch.from_numpy(array)
    try:
        numbers = parts["run"]["numbers"].tolist()
        step, skipped, state.best.value, state.best.w_star, *state.rivals = numbers
        state.policy.load_state_dict(parts["policy"])
        state.threshold.data.copy_(parts["run"]["threshold"])
        for index, adam in enumerate(state.optimizers):
            adam.mean.copy_(parts[f"adam{index}"]["mean"])
            adam.square.copy_(parts[f"adam{index}"]["square"])
    except (KeyError, ValueError, RuntimeError) as error:
        raise InputError(
            f"{path} is not a checkpoint of this policy. Delete it to train from the start."
        ) from error
    state.step, state.skipped, state.best.weights = int(step), int(skipped), parts["best"]
