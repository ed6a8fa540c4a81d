"""The trainer's hyper-parameters."""

import math
from dataclasses import dataclass, replace

from decumulate.errors import InputError, check_integer, check_number

ENGINES = ("auto", "table", "autograd")
# (steps, batch_size). A path costs the autograd engine about a hundred times as much.
DEFAULT_SIZES = {"table": (2000, 16384), "autograd": (800, 2048)}


@dataclass(frozen=True)
class TrainerSettings:
    """How to train. `conf/trainer/default.yaml` says what each setting does.

    W*, its learning rate and the loss are in thousandths of initial wealth: the paper's own
    units in its base case, and the same run whatever unit money is typed in.
    """

    steps: int | None = None
    batch_size: int | None = None
    engine: str = "auto"
    learning_rate: float = 0.02
    w_star_learning_rate: float = 1.5
    initial_w_star: float | None = None
    milestones: tuple[float, ...] | None = None
    decay: float = 0.2
    beta1: float = 0.9
    beta2: float = 0.99
    weight_decay: float = 0.0
    training_paths: int | None = None
    validation_paths: int = 131072
    evaluations: int = 20
    smoothing: float = 0.1
    kappa_warmup: float = 0.2
    start_spread: float = 0.5
    warm_shrink: float = 0.5
    trial_share: float = 0.2
    nodes: int | None = None

    def __post_init__(self) -> None:
        if self.engine not in ENGINES:
            raise InputError(
                f"trainer.engine is {self.engine!r}; give one of: {', '.join(ENGINES)}."
            )
        for name, least, most in (
            ("steps", 1, 10**7),
            ("batch_size", 2, 2**20),
            ("training_paths", self.batch_size or 2, 10**7),
            ("nodes", 16, 4096),
        ):
            if getattr(self, name) is not None:
                check_integer(f"trainer.{name}", getattr(self, name), least, most)
        check_integer("trainer.validation_paths", self.validation_paths, 2, 10**7)
        check_integer("trainer.evaluations", self.evaluations, 1, 10**4)
        check_number("trainer.learning_rate", self.learning_rate, above=0)
        check_number("trainer.w_star_learning_rate", self.w_star_learning_rate, at_least=0)
        if self.initial_w_star is not None:
            check_number("trainer.initial_w_star", self.initial_w_star)
        for milestone in self.milestones or ():
            check_number("trainer.milestones", milestone, at_least=0, at_most=1)
        check_number("trainer.decay", self.decay, above=0, at_most=1)
        check_number("trainer.beta1", self.beta1, at_least=0, below=1)
        check_number("trainer.beta2", self.beta2, at_least=0, below=1)
        check_number("trainer.weight_decay", self.weight_decay, at_least=0)
        check_number("trainer.smoothing", self.smoothing, at_least=0, at_most=1)
        check_number("trainer.kappa_warmup", self.kappa_warmup, at_least=0, at_most=0.9)
        check_number("trainer.warm_shrink", self.warm_shrink, above=0, at_most=1)
        check_number("trainer.trial_share", self.trial_share, at_least=0, at_most=1)
        check_number("trainer.start_spread", self.start_spread, at_least=0, at_most=3)

    def on_engine(self, engine: str) -> "TrainerSettings":
        """These settings with the engine settled, and its sizes wherever none were given."""
        steps, batch_size = DEFAULT_SIZES[engine]
        batch_size = self.batch_size or min(batch_size, self.training_paths or batch_size)
        # In a small batch the table, and not the paths, is most of a step's cost.
        nodes = self.nodes or (256 if batch_size > 10_000 else 128)
        steps = self.steps or steps
        return replace(self, engine=engine, steps=steps, batch_size=batch_size, nodes=nodes)

    def rate_factor(self, progress: float) -> float:
        """What both learning rates are multiplied by, as `progress` goes from 0 to 1."""
        if self.milestones is not None:
            return self.decay ** sum(progress >= milestone for milestone in self.milestones)
        return min(1.0, 0.05 + progress / 0.02) * (1 + math.cos(math.pi * progress)) / 2
