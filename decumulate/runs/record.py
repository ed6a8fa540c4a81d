"""`run.json`: what a saved policy is, and what it was made for. Reading it imports no policy."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from decumulate.building import build, plain
from decumulate.errors import InputError, check_integer
from decumulate.files import write_json
from decumulate.problem import Objective, Scenario
from decumulate.problem.dynamics import Dynamics

# Raise this with any change to a run's files, and migrate the older form in `read_record`.
FORMAT_VERSION = 1


@dataclass(frozen=True)
class Record:
    """The scenario holds its own death probabilities, so a plan needs no other file.

    Attributes:
        signal_names: Those that the policy reads.
        policy: `_target_` and the class's arguments.
        policy_folder: Where an outside class was imported from.
    """

    scenario: Scenario
    objective: Objective
    asset_names: tuple[str, ...]
    bond_index: int
    signal_names: tuple[str, ...]
    policy: dict[str, Any]
    policy_folder: str | None
    w_star: float | None

    def __post_init__(self) -> None:
        check_integer("bond_index", self.bond_index, 0, len(self.asset_names) - 1)
        if not isinstance(self.policy, dict):
            raise InputError("policy must be a section with a _target_.")

    @property
    def dynamics(self) -> Dynamics:
        return Dynamics(self.scenario, self.bond_index)


def write_record(folder: Path, record: Record) -> None:
    write_json(folder / "run.json", {"format_version": FORMAT_VERSION} | plain(record))


def read_record(folder: Path) -> Record:
    path = folder / "run.json"
    if not path.exists():
        raise InputError(_why_no_run(folder))
    if (folder / "result.json").exists():
        read_versioned(folder / "result.json")
    content = read_versioned(path)
    del content["format_version"]
    try:
        return build(Record, content, "")
    except InputError as error:
        raise InputError(f"{path} is damaged: {error}") from error


def read_versioned(path: Path) -> dict[str, Any]:
    """One of a run's JSON files, in a format that this release knows."""
    try:
        content = json.loads(path.read_bytes())
        newer = content["format_version"] > FORMAT_VERSION
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{path} is cut off or damaged. Copy it again from the original, or run again."
        ) from error
    if newer:
        raise InputError(
            f"{path} has format version {content['format_version']}, and this release reads up "
            f"to {FORMAT_VERSION}. Upgrade decumulate."
        )
    return content


def _why_no_run(folder: Path) -> str:
    if not folder.is_dir():
        return f"There is no folder {folder}. Give the folder that `train` or `solve` wrote."
    if (folder / "checkpoint.safetensors").exists():
        return f"{folder} is not finished. Go on with: decumulate train out={folder} resume=true"
    inside = sorted(path.parent for path in folder.glob("*/run.json"))
    hint = (
        f"one of the runs inside it, such as {inside[0]}" if inside else "a finished run's folder"
    )
    return f"{folder} holds no run (there is no run.json). Give {hint}."
