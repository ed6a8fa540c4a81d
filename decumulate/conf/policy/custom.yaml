# Your own subclass of decumulate.policies.Policy. Any other policy.NAME=VALUE is passed to it.
_target_: null  # my_module.MyPolicy, with my_module.py in the current folder
