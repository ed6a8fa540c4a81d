"""The shipped config groups, inside a user's own Hydra app."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from omegaconf import OmegaConf

from decumulate.problem import Problem
from decumulate.runs.settings import sections
from decumulate.runs.settings.config import PROBLEM, shipped
from decumulate.runs.settings.scenarios import give_way


def problem_from(cfg: Mapping[str, Any]) -> Problem:
    """From `cfg.scenario`, `.objective`, `.market` and `.data`; one left out is the default."""
    given = {key: cfg[key] for key in PROBLEM if key in cfg}
    for key, section in given.items():
        whole = section if OmegaConf.is_config(section) else OmegaConf.create({key: section})[key]
        given[key] = OmegaConf.to_container(whole, resolve=True, throw_on_missing=True)
    config = shipped("problem") | given
    typed = HydraConfig.get().overrides.task if HydraConfig.initialized() else ()
    give_way(config, [override.lstrip("+~").partition("=")[0] for override in typed])
    return sections.problem_from(config, [Path.cwd()])
