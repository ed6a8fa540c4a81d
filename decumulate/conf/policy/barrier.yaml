# Spend what lies above a learned barrier; a network invests by the distance from it.
_target_: decumulate.policies.BarrierPolicy
width: 24
depth: 2
