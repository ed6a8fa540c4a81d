"""One execution of a command: its config as plain values, and what the user said outright."""

import copy
import sys
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import yaml
from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig, OmegaConf
from threadpoolctl import threadpool_limits

from decumulate.commands.yaml_files import read_yaml
from decumulate.errors import InputWarning, check_integer
from decumulate.files import write_atomically

_FILE_KEYS = ("data.path", "data.folder", "market.path", "scenario.mortality.table")
_ABSENT = object()


@dataclass(frozen=True)
class Common:
    """The settings of `conf/common.yaml`."""

    out: str | None
    overwrite: bool
    seed: int
    threads: int | None
    device: str

    def __post_init__(self) -> None:
        check_integer("seed", self.seed, 0, 2**63 - 1)
        if self.threads is not None:
            check_integer("threads", self.threads, 1, 1024)


@dataclass(frozen=True)
class Job:
    """The composed config, and where it came from.

    Attributes:
        given: The keys and groups that the command line named.
        folders: Where to look for a user's policy class.
    """

    config: dict[str, Any]
    given: tuple[str, ...]
    folders: tuple[Path, ...]

    @classmethod
    def from_hydra(cls, composed: DictConfig) -> "Job":
        hydra = HydraConfig.get()
        config: Any = OmegaConf.to_container(composed, resolve=True, throw_on_missing=True)
        here = Path(hydra.runtime.cwd)
        if "out" in config and Path(hydra.runtime.output_dir) != here:  # a sweep's job
            config["out"] = hydra.runtime.output_dir
        if "threads" in config and "BasicLauncher" not in hydra.launcher._target_:
            config["threads"] = config["threads"] or 1
        for key in _FILE_KEYS:  # so that a saved config works from any folder
            if isinstance(value := _get(config, key), str | list):
                _set(config, key, _absolute(value, here))
        given = [override.lstrip("+~").partition("=")[0] for override in hydra.overrides.task]
        own = [Path(x.path) for x in hydra.runtime.config_sources if x.provider == "command-line"]
        return cls(config, tuple(given), (here, *own, *(folder.parent for folder in own)))

    def gave(self, section: str) -> bool:
        return any(key.partition(".")[0] == section for key in self.given)

    def over(self, folder: Path, keys: Collection[str]) -> "Job":
        """These top-level `keys` as the run in `folder` had them, but for what was given now."""
        saved, config = read_yaml(folder / "config.yaml"), copy.deepcopy(self.config)
        config |= {key: saved[key] for key in keys if key in saved}
        chosen = ("policy", "trainer") if "experiment" in self.given else ()
        for key in (*chosen, *self.given):
            if (value := _get(self.config, key)) is not _ABSENT:
                _set(config, key, value)
        return replace(self, config=config)

    def save(self, folder: Path) -> None:
        text = yaml.safe_dump(self.config, sort_keys=False, allow_unicode=True)
        write_atomically(folder / "config.yaml", text)


def flatten(config: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """Every value under its dotted key."""
    flat: dict[str, Any] = {}
    for key, value in config.items():
        name = f"{prefix}{key}"
        flat |= flatten(value, f"{name}.") if isinstance(value, dict) else {name: value}
    return flat


@contextmanager
def running(job: Job) -> Iterator[Job]:
    """Print each warning of ours once, as a sentence, and keep BLAS off the kernels' cores."""
    show, seen = warnings.showwarning, set()

    def plainly(message: Warning | str, category: type[Warning], *rest: Any) -> None:
        if not issubclass(category, InputWarning):
            show(message, category, *rest)
        elif str(message) not in seen:
            seen.add(str(message))
            print(f"Warning: {message}", file=sys.stderr)

    with warnings.catch_warnings(), threadpool_limits(1, "blas"):
        warnings.simplefilter("always", InputWarning)
        warnings.showwarning = plainly  # type: ignore[assignment]
        yield job


def _absolute(value: Any, here: Path) -> Any:
    if isinstance(value, list):
        return [_absolute(item, here) for item in value]
    return str(here / Path(value).expanduser()) if isinstance(value, str) else value


def _get(config: Any, key: str) -> Any:
    for part in key.split("."):
        if isinstance(config, list):  # an index into a list: the whole list counts as given
            break
        config = config.get(part, _ABSENT) if isinstance(config, dict) else _ABSENT
    return config


def _set(config: dict[str, Any], key: str, value: Any) -> None:
    part, _, rest = key.partition(".")
    if not rest or rest.partition(".")[0].isdigit():
        config[part] = value
        return
    if not isinstance(config.get(part), dict):
        config[part] = {}
    _set(config[part], rest, value)
