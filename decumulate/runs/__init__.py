"""Training, solving, scoring and comparing into a folder, and opening it again.

A run flows one way: settings, problem, policy, training, score, folder. Python callers enter with
objects (`calls`, `training_calls`) and the commands with settings (`configured`,
`configured_training`); `planning` takes both. They meet in `scoring`, `training` and `frontier`,
which end in `saving`. What concerns training is kept apart, so that `solve` never imports it.
"""
