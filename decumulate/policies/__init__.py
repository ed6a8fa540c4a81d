"""The policy interface, networks and classic rules."""

from decumulate.envs.observation import Observation
from decumulate.policies.base import Policy, PolicySpec

__all__ = ["Observation", "Policy", "PolicySpec"]
