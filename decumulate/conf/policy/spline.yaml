# A sum of linear splines in date and wealth, from coarse to fine. It can take any shape.
_target_: decumulate.policies.SplinePolicy
