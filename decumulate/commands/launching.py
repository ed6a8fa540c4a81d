"""Running a command under Hydra, once or as a sweep."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

import hydra
import yaml
from hydra.errors import HydraException
from omegaconf import DictConfig
from omegaconf.errors import OmegaConfBaseException

from decumulate.commands.arguments import prepare
from decumulate.commands.job import Job, running
from decumulate.errors import InputError


def launch(command: str, arguments: list[str]) -> None:
    prepared = prepare(arguments)
    if prepared.sweeping:
        from decumulate.commands.sweeps import sweeping

        with sweeping(command, prepared) as more:
            _run_hydra(command, prepared.for_hydra + more, lambda config: _execute(command, config))
        return
    failures: list[Exception] = []

    def once(config: DictConfig) -> None:
        try:
            _execute(command, config)
        except Exception as error:  # Hydra would print a line of its own before our message
            failures.append(error)

    _run_hydra(command, prepared.for_hydra, once)
    if failures:
        with _in_plain_words():
            raise failures[0]


def _execute(command: str, config: DictConfig) -> Any:
    """What a launcher sends to its workers. A sweeper maximises what this returns."""
    with running(Job.from_hydra(config)) as job:
        return import_module(f"decumulate.commands.{command}").run(job)


def _run_hydra(command: str, line: list[str], task: Callable[[DictConfig], Any]) -> None:
    # Hydra's parser wants the overrides in one unbroken stretch.
    overrides = [item for item in line if "=" in item or item[:1] == "~"]
    overrides = [item for item in overrides if not item.startswith("-")]
    flags = [item for item in line if item not in overrides]
    with _in_plain_words(), _command_line([f"decumulate {command}", *overrides, *flags]):
        hydra.main("pkg://decumulate.conf", command, version_base="1.3")(task)()


@contextmanager
def _in_plain_words() -> Iterator[None]:
    try:
        yield
    except (HydraException, OmegaConfBaseException, yaml.YAMLError) as error:
        raise InputError(_explained(error)) from error


def _explained(error: Exception) -> str:
    """Hydra's message, without its list of search paths, links and internals."""
    cause = error.__cause__ if isinstance(error.__cause__, Exception) else None
    text = f"{error}\n{cause or ''}".split("Config search path:")[0].replace("++", "")
    noise = ("See https://", "full_key", "object_type", "reference_type")
    lines = [line.strip() for line in text.splitlines()]
    message = " ".join(line for line in dict.fromkeys(lines) if line and not line.startswith(noise))
    if override := getattr(error, "override", None):
        return f"Cannot read {override.lstrip('+')}: {message}. Check its brackets and quotes."
    return message


@contextmanager
def _command_line(argv: list[str]) -> Iterator[None]:
    """Hydra reads `sys.argv`, and prints a failure itself unless told to raise it."""
    before, sys.argv = sys.argv, argv
    os.environ["HYDRA_FULL_ERROR"] = "1"
    try:
        yield
    finally:
        sys.argv = before
