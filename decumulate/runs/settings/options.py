"""The settings outside the groups: where a run goes, and how it is scored."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from decumulate.building import build
from decumulate.errors import InputError, check_integer
from decumulate.runs.folder import claim
from decumulate.runs.settings.config import Config, refuse_changes, write_config


@dataclass(frozen=True)
class Options:
    """`conf/` says what each setting does.

    Attributes:
        config: Every setting, as `config.yaml` will hold them.
        varied: The keys that differ between this run and its neighbours in a sweep or a frontier.
        progress: Whether to draw progress bars.
    """

    out: str | None = None
    overwrite: bool = False
    resume: bool = False
    trust: bool = False
    seed: int = 0
    threads: int | None = None
    device: str = "cpu"
    paths: int = 2
    report: bool = True
    sample_paths: int = 0
    method: str = "auto"
    use_signals: bool = True
    config: Config = field(default_factory=dict)
    varied: tuple[str, ...] = ()
    progress: bool = False

    @classmethod
    def of(cls, config: Config, **more: Any) -> "Options":
        values = {x.name: config[x.name] for x in fields(cls) if x.name in config.keys() - more}
        return build(cls, values, "", config=config, **more)

    def __post_init__(self) -> None:
        check_integer("seed", self.seed, 0, 2**63 - 1)
        if self.threads is not None:
            check_integer("threads", self.threads, 1, 1024)
        check_integer("paths", self.paths, 2, 50_000_000)
        check_integer("sample_paths", self.sample_paths, 0, 100_000)

    @property
    def path(self) -> Path | None:
        return None if self.out is None else Path(self.out).expanduser()

    def refuse_to_replace(self, run: Path) -> None:
        if self.path and self.path.resolve() == run.resolve():
            raise InputError(f"out is the folder of the run {run} itself. Give another.")

    @contextmanager
    def folder(self, command: str) -> Iterator[Path]:
        """Hold the run's folder, with its settings written."""
        with claim(self.out, command, overwrite=self.overwrite, resume=self.resume) as folder:
            if (folder / "config.yaml").exists():
                refuse_changes(folder, self.config)
            if not (folder / "result.json").exists():
                write_config(folder, self.config)
            yield folder
