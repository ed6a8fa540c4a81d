"""Whole trajectories through tables of controls, forward and backward, compiled.

This restates `Dynamics.step` for speed; tests hold it to that definition. Money is in units of the
timeline's scale.
"""
