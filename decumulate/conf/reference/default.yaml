# Dynamic programming in wealth alone, extrapolated to a grid step of zero.
method: default
log_step: 0.002  # the grid's spacing in log wealth
