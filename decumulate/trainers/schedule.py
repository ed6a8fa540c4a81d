"""All that varies over a run."""

from dataclasses import dataclass

from decumulate.trainers.settings import TrainerSettings

# The learning rates rise over this share of a run, while Adam has yet to see the gradient's size.
WARM_UP = 0.03
# A W* from the search stays put for this share. An unfinished policy would drag it away, and the
# two move back together only slowly.
HOLD = 0.25
# The share of its first width that the smoothing has at the end.
LAST_SMOOTHING = 0.01
MOST_LENGTHENED = 6


@dataclass(frozen=True)
class Schedule:
    """One step's settings.

    Attributes:
        rate: What the learning rates of the policy and of W* are multiplied by.
        smoothing: The width over which W* is spread, as a share of `Ascent.reach`.
    """

    rate: float
    smoothing: float
    w_star_moves: bool = True

    @classmethod
    def at(cls, progress: float, settings: TrainerSettings) -> "Schedule":
        """For `progress` from 0 to 1."""
        rate = min(0.05 + progress / WARM_UP, (1 - progress) ** 1.5)
        if settings.milestones is not None:
            rate = settings.decay ** sum(progress >= share for share in settings.milestones)
        moves = progress >= HOLD or settings.initial_w_star is not None
        return cls(rate, settings.smoothing * LAST_SMOOTHING**progress, moves)


def lengthening(objective: float, earned: float) -> int:
    """What the default steps are multiplied by, given the objective and spending's part of it.

    Noise costs as much when the shortfall cancels most of what spending earns, and is then a far
    larger share of what is left.
    """
    return 1 + sum(abs(earned) > 2 * k * abs(objective) for k in range(2, MOST_LENGTHENED + 1))
