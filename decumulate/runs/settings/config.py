"""A run's settings as plain nested values: what `config.yaml` holds, and `conf/` starts from."""

import copy
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import yaml

from decumulate.errors import InputError
from decumulate.files import write_atomically
from decumulate.yaml_files import read_yaml

Config = dict[str, Any]
CONF = Path(__file__).parents[2] / "conf"
PROBLEM = ("scenario", "objective", "market", "data")
# The settings that name files to read.
FILE_KEYS: tuple[str, ...] = (
    "data.path",
    "data.folder",
    "market.path",
    "start_from",
    "scenario.tax.preset",
)
FILE_KEYS += ("scenario.mortality.table", "scenario.partner.table")
# These may change between a run and its resumption; any other would change the result.
FREE = {"out", "overwrite", "resume", "trust", "threads", "device", "report", "sample_paths"}
ABSENT = object()


def shipped(name: str) -> Config:
    """One of our files, such as `train` or `scenario/paper`, with all that it includes."""
    content = copy.deepcopy(_read(name))
    merged: Config = {}
    for entry in content.pop("defaults", ()):
        if isinstance(entry, dict):
            ((group, option),) = entry.items()
            group = group.removeprefix("override ").lstrip("/")
            if option and "hydra/" not in group:
                merged[group] = shipped(f"{group}/{option}")
        elif entry != "_self_":
            merged = merge(merged, shipped(Path(name).with_name(entry).as_posix()))
    content.pop("hydra", None)
    return merge(merged, content)


def options_of(group: str) -> list[str]:
    return sorted(path.stem for path in (CONF / group).glob("*.yaml"))


def read_section(group: str, path: Path) -> Config:
    """A person's file for one group, with the files that it names found beside it."""
    content = read_yaml(path)
    if set(content) == {group} and not isinstance(content := content[group], dict):
        raise InputError(f"{path} holds no settings under `{group}:`. Write `key: value` lines.")
    whole = content if group in ("experiment", "sweep", "task") else {group: content}
    variants = content.get("variants")
    for variant in variants.values() if isinstance(variants, dict) else ():
        settle_paths({group: variant}, path.parent)
    settle_paths(whole, path.parent)
    return content


def settle_paths(config: Config, *folders: Path) -> None:
    """Make the paths absolute: from the first of `folders` that has the file, or from here."""

    def found(value: Any) -> Any:
        if isinstance(value, list):
            return [found(item) for item in value]
        if not isinstance(value, str):
            return value
        places = [folder.absolute() / Path(value).expanduser() for folder in (*folders, Path())]
        missing = value if value.startswith("${") else places[0]  # Hydra has yet to fill it in
        return str(next((place for place in places if place.exists()), missing))

    for key in FILE_KEYS:
        value = get(config, key)
        ready_preset = key.endswith("preset") and "." not in str(value)
        if value is not ABSENT and not ready_preset:
            put(config, key, found(value))


def read_config(folder: Path) -> Config:
    return read_yaml(folder / "config.yaml", 4_000_000)  # it may hold a history of returns


def write_config(folder: Path, config: Config) -> None:
    text = yaml.safe_dump(config, sort_keys=False, allow_unicode=True)
    write_atomically(folder / "config.yaml", text)


def refuse_changes(folder: Path, config: Config) -> None:
    """Refuse to go on in `folder` with any setting that would make it another run."""
    saved = read_config(folder)
    if any((key in saved) != (key in config) for key in ("trainer", "kappas", "method")):
        raise InputError(f"{folder} holds another command's results. Give another out=FOLDER.")
    before, now = flatten(saved), flatten(config)
    # For the settings that an earlier release lacked.
    defaults = flatten(shipped("data/file"), "data.") | flatten(shipped("train"))
    for key in sorted(before.keys() | now.keys()):
        was, wanted = before.get(key, defaults.get(key)), now.get(key, defaults.get(key))
        if was != wanted and key not in {*FREE, "kappas"}:
            raise InputError(
                f"{folder} was started with {key}={was!s:.80}, not {wanted!s:.80}. Leave that as "
                "it was to go on, or give another out=FOLDER."
            )


def merge(base: Mapping[str, Any], changes: Mapping[str, Any]) -> Config:
    """Sections are merged key by key; lists and single values are replaced."""
    merged = copy.deepcopy(dict(base))
    for key, value in changes.items():
        both = isinstance(value, Mapping) and isinstance(merged.get(key), dict)
        merged[key] = merge(merged[key], value) if both else copy.deepcopy(value)
    return merged


def flatten(config: Mapping[str, Any], prefix: str = "") -> Config:
    """Every value under its dotted key."""
    flat: Config = {}
    for key, value in config.items():
        name = f"{prefix}{key}"
        flat |= flatten(value, f"{name}.") if isinstance(value, Mapping) else {name: value}
    return flat


def get(config: Any, key: str, default: Any = ABSENT) -> Any:
    for part in key.split("."):
        if isinstance(config, list):  # an index into a list stands for the whole list
            break
        config = config.get(part, default) if isinstance(config, dict) else default
    return config


def put(config: Config, key: str, value: Any) -> None:
    part, _, rest = key.partition(".")
    if not rest or rest.partition(".")[0].isdigit():
        config[part] = value
        return
    if not isinstance(config.get(part), dict):
        config[part] = {}
    put(config[part], rest, value)


@cache
def _read(name: str) -> Config:
    return read_yaml(CONF / f"{name}.yaml")
