"""From a config's `_target_` to a policy: the one place where a name becomes code."""

import importlib
import inspect
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from decumulate.building import check_keys, coerce
from decumulate.errors import InputError
from decumulate.policies import Policy, PolicySpec


def is_built_in(target: object) -> bool:
    return isinstance(target, str) and target.startswith("decumulate.policies.")


def make_policy(
    config: Mapping[str, Any], spec: PolicySpec, folders: Sequence[str | Path] = ()
) -> Policy:
    """Build `config["_target_"](spec, **rest)`. Outside classes are sought in `folders` first."""
    arguments = dict(config) if isinstance(config, Mapping) else {}
    target = arguments.pop("_target_", None)
    if not isinstance(target, str) or "." not in target:
        raise InputError(
            f"policy._target_ is {target!r}; give a module and a class, as in "
            "policy._target_=my_module.MyPolicy."
        )
    cls = _import(target, () if is_built_in(target) else folders)
    parameters = dict(list(inspect.signature(cls).parameters.items())[1:])
    if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values()):
        check_keys(arguments, parameters, "policy")
    for key in arguments.keys() & parameters.keys():
        if parameters[key].annotation in (bool, int, float, str):
            arguments[key] = coerce(arguments[key], parameters[key].annotation, f"policy.{key}")
    try:
        policy = cls(spec, **arguments)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{target}(spec, ...) failed with {error!r}; fix its __init__.") from error
    return policy


def source_folder(policy: Policy) -> str | None:
    """The folder from which an outside policy's module can be imported."""
    name = type(policy).__module__
    file = getattr(sys.modules.get(name), "__file__", None)
    if is_built_in(name) or file is None:
        return None
    path = Path(file).resolve()
    return str(path.parents[name.count(".") + (path.name == "__init__.py")])


def _import(target: str, folders: Sequence[str | Path]) -> type[Policy]:
    module_name, _, class_name = target.rpartition(".")
    added = [str(folder) for folder in folders]
    sys.path[:0] = added
    try:
        importlib.invalidate_caches()
        module = importlib.import_module(module_name)
    except Exception as error:
        raise InputError(
            f"Importing {module_name} for the policy {target} failed with {error!r}. Fix the "
            "file, or run from the folder that holds it."
        ) from error
    finally:
        for folder in added:
            sys.path.remove(folder)
    cls = getattr(module, class_name, None)
    if not (isinstance(cls, type) and issubclass(cls, Policy)):
        raise InputError(
            f"{target} is not a subclass of decumulate.policies.Policy in "
            f"{getattr(module, '__file__', module_name)}. Check the class's name and its base."
        )
    return cls
