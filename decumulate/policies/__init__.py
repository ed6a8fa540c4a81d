"""The policy interface, networks and classic rules."""

from decumulate.envs.observation import Observation
from decumulate.policies.acting import as_agent
from decumulate.policies.barrier import BarrierPolicy
from decumulate.policies.base import Policy, PolicySpec
from decumulate.policies.networks import MLPPolicy, PaperPolicy
from decumulate.policies.spline import SplinePolicy
from decumulate.policies.table import TablePolicy

__all__ = [
    "BarrierPolicy",
    "MLPPolicy",
    "Observation",
    "PaperPolicy",
    "Policy",
    "PolicySpec",
    "SplinePolicy",
    "TablePolicy",
    "as_agent",
]
