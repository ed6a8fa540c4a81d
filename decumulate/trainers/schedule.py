"""All that varies over a run."""

from dataclasses import dataclass

from decumulate.trainers.settings import TrainerSettings

# The learning rates rise over this share of a run, while Adam has yet to see the gradient's size.
WARM_UP = 0.03
# The share of its first width that the smoothing has at the end.
LAST_SMOOTHING = 0.03


@dataclass(frozen=True)
class Schedule:
    """One step's settings.

    Attributes:
        rate: What the learning rates of the policy and of W* are multiplied by.
        smoothing: The width over which W* is spread, as a share of the timeline's scale.
    """

    rate: float
    smoothing: float

    @classmethod
    def at(cls, progress: float, settings: TrainerSettings) -> "Schedule":
        """For `progress` from 0 to 1."""
        rate = min(0.05 + progress / WARM_UP, 1 - progress)
        if settings.milestones is not None:
            rate = settings.decay ** sum(progress >= share for share in settings.milestones)
        return cls(rate, settings.smoothing * LAST_SMOOTHING**progress)
