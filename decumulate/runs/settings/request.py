"""A command's composed settings, and which of them the user stated outright."""

import copy
from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path

from decumulate.runs.settings.config import ABSENT, Config, get, put
from decumulate.runs.settings.options import Options
from decumulate.runs.settings.scenarios import give_way

# The sections that a group of this name sets besides its own.
_REACH = {"experiment": ("policy", "trainer"), "task": ("scenario", "objective", "market")}


@dataclass(frozen=True)
class Request:
    """What the command line comes to, as plain values.

    Attributes:
        given: The keys and groups that the command line named.
        in_files: The keys that the chosen scenario and market files state themselves.
        varied: The keys and groups that a sweep varies.
        folders: Where to look for a user's classes.
    """

    config: Config
    given: tuple[str, ...] = ()
    in_files: tuple[str, ...] = ()
    varied: tuple[str, ...] = ()
    folders: tuple[Path, ...] = ()
    progress: bool = True

    def __post_init__(self) -> None:
        give_way(self.config, self.in_files, self.given)

    @property
    def options(self) -> Options:
        return Options.of(self.config, varied=self.varied, progress=self.progress)

    def gave(self, section: str) -> bool:
        return any(key.partition(".")[0] == section for key in self.given)

    def over(self, saved: Config, keys: Collection[str]) -> "Request":
        """These top-level `keys` as a run saved them, but for what was given now."""
        config = copy.deepcopy(self.config | {key: saved[key] for key in keys if key in saved})
        reached = [key for group in self.given for key in _REACH.get(group, ())]
        for key in (*reached, *self.given):
            if (value := get(self.config, key)) is not ABSENT:
                put(config, key, copy.deepcopy(value))
        return replace(self, config=config)
