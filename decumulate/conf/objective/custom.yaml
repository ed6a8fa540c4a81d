# Your own subclass of decumulate.Objective. Any other objective.NAME=VALUE is passed to it.
_target_: null  # my_module.MyObjective, with my_module.py in the current folder
