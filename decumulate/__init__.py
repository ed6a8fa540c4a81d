"""Optimal withdrawals and investment in retirement, scored against the exact optimum."""

from decumulate.errors import InputError

__all__ = ["InputError"]
