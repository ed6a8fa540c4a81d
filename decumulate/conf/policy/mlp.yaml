# Two plain networks, one for each control.
_target_: decumulate.policies.MLPPolicy
width: 24
depth: 2
activation: silu  # silu, tanh, sigmoid or relu
