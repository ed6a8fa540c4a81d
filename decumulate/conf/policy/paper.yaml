# The paper's two sigmoid networks, on wealth standardised date by date.
_target_: decumulate.policies.PaperPolicy
width: 10
depth: 2
bias: true
