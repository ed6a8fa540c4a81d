"""Learning a policy by backpropagation through whole trajectories."""

from decumulate.trainers.settings import TrainerSettings
from decumulate.trainers.trainer import train

__all__ = ["TrainerSettings", "train"]
