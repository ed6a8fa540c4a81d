"""Going on with a run of format 1, which was started when some defaults were different."""

import copy
from dataclasses import replace
from pathlib import Path

from decumulate.runs.settings.config import Config, get, read_config, shipped
from decumulate.runs.settings.request import Request


def is_first_release(saved: Config) -> bool:
    return isinstance(saved.get("trainer"), dict) and "directions" not in saved["trainer"]


def began_on_the_barrier(sweep: Path) -> bool:
    """Whether its jobs took the default policy of format 1, as those not yet begun then must."""
    saved = (read_config(path.parent) for path in sweep.glob("*/config.yaml"))
    barrier = shipped("policy/barrier")["_target_"]
    return any(is_first_release(x) and get(x, "policy._target_") == barrier for x in saved)


def with_saved_defaults(request: Request, saved: Config) -> Request:
    """Keep what the run saved wherever a file of settings has only inherited today's value.

    Otherwise the very command that started the run would seem to ask for another.
    """
    default, paper = shipped("trainer/default"), shipped("experiment/paper")["trainer"]
    config = copy.deepcopy(request.config)
    own = {
        key: value
        for key, value in config["trainer"].items()
        if f"trainer.{key}" in request.given
        or value not in (default.get(key), (default | paper).get(key))
    }
    config["trainer"] = saved["trainer"] | own
    if "policy" not in request.given and config["policy"] == shipped("train")["policy"]:
        config["policy"] = saved["policy"]
    return replace(request, config=config)
