"""The command line, rewritten so that Hydra takes what a user would naturally type."""

import argparse
import re
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn

from hydra.core.config_store import ConfigStore
from hydra.core.override_parser.types import Quote, QuotedString

from decumulate.commands.usage import CONF, options_of
from decumulate.commands.yaml_files import read_yaml
from decumulate.errors import InputError

GROUPS = {path.parent.name for path in CONF.glob("*/*.yaml")}
# Paths and names, in which Hydra's grammar would trip on accents, brackets, commas or "=".
_PATHS = {"out", "run", "runs", "frontier", "data.path", "data.folder", "market.path"}
_PATHS |= {"scenario.mortality.table", "hydra.sweep.dir", "hydra.run.dir"}
_NAMES = {"data.assets", "data.signals", "data.inflation", "data.sheet"}
_NAMES |= {"market.debt_asset", "market.asset_names"}
_THOUSANDS = re.compile(r"-?\d{1,3}(,\d{3})+(\.\d*)?")
_ITEM = re.compile(r"""\s*("[^"]*"|'[^']*'|(?:\([^()]*\)|[^,])+)\s*(?:,|$)""")


@dataclass(frozen=True)
class Arguments:
    """`typed` holds each override's value as the user wrote it; `for_hydra` is the whole line."""

    typed: dict[str, str]
    for_hydra: list[str]
    sweeping: bool


def prepare(arguments: list[str]) -> Arguments:
    flags, rest = _flags().parse_known_args(arguments)
    overrides = [_split(argument) for argument in rest]
    typed = {key: value for _, key, value in overrides}
    sweeping = flags.multirun or "sweep" in typed or typed.get("hydra.mode") == "MULTIRUN"
    shown = flags.cfg or flags.info or flags.hydra_help
    line = [argument for argument in arguments if argument not in rest]
    line += ["--multirun"] if sweeping and not (flags.multirun or shown) else []
    for sign, key, value in overrides:
        if sign == "~":
            line.append(f"~{key}")
        elif key in GROUPS:
            whole = not sweeping or Path(value).is_file()
            options = [value] if whole else value.split(",")
            line.append(f"{key}={','.join(_option(key, x, flags.config_dir) for x in options)}")
        else:
            # Hydra would refuse a new key, as for a custom policy; misspellings are ours to catch.
            sign = sign if key.startswith("hydra") else "++"
            line.append(f"{sign}{key}={_protected(key, value, sweeping)}")
    return Arguments(typed, line, sweeping and not shown)


def quoted(text: str) -> str:
    return QuotedString(text, Quote.single).with_quotes()


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See --help.")


def _flags() -> argparse.ArgumentParser:
    parser = _Parser(add_help=False, allow_abbrev=False)
    for names in (("--multirun", "-m"), ("--resolve",), ("--hydra-help",)):
        parser.add_argument(*names, action="store_true")
    for name, short in (
        ("config-dir", "cd"),
        ("config-name", "cn"),
        ("cfg", "c"),
        ("package", "p"),
    ):
        parser.add_argument(f"--{name}", f"-{short}")
    parser.add_argument("--info", "-i", nargs="?", const="all")
    return parser


def _split(argument: str) -> tuple[str, str, str]:
    match = re.fullmatch(r"(\+{0,2}|~)([^\s=+~-][^=]*)(?:=(.*))?", argument, re.S)
    if not match or (match[3] is None and match[1] != "~"):
        raise InputError(
            f"{argument!r} is not a setting. Write key=value, with no space around the = or in a "
            "list, and put quotes round a value that has spaces. See --help."
        )
    return match[1], match[2], match[3] or ""


def _protected(key: str, value: str, sweeping: bool) -> str:
    def one(text: str) -> str:
        text = text.strip() if key in _NAMES else text
        already = len(text) > 1 and text[0] == text[-1] and text[0] in "'\""
        position = key.startswith("data.") and key in _NAMES and text.isdigit()
        return text if already or position or text == "null" else quoted(text)

    if key not in _PATHS | _NAMES:
        if not sweeping and _THOUSANDS.fullmatch(value):
            raise InputError(f"{key} has a comma in its number. Write {value.replace(',', '')}.")
        return value
    if not value:
        raise InputError(f"{key} is empty. Give it a value, or leave it out.")
    if value.startswith("[") and value.endswith("]"):
        lists = value[1:-1].split("],[") if sweeping else [value[1:-1]]
        return ",".join(f"[{','.join(one(x.strip()) for x in _ITEM.findall(y))}]" for y in lists)
    if sweeping and key not in ("out", "hydra.sweep.dir") and not Path(value).exists():
        return ",".join(map(one, _ITEM.findall(value)))
    return one(value)


def _option(group: str, name: str, config_dir: str | None) -> str:
    """Check a group's option. A user's own file is handed to Hydra under a name of its own."""
    name = name.strip("'\"")
    own = sorted(path.stem for path in Path(config_dir, group).glob("*.yaml")) if config_dir else []
    built_in = options_of(group)
    stem = name.removesuffix(".yaml")
    is_file = name.lower().endswith((".yaml", ".yml"))
    if is_file and (Path(name).exists() or stem not in own + built_in):
        return _register(group, Path(name).expanduser())
    if stem in own and stem in built_in:
        raise InputError(
            f"{Path(config_dir or '', group, stem)}.yaml has the name of a built-in option, so "
            "Hydra would ignore it. Rename the file."
        )
    if stem not in [*own, *built_in, "null"] and Path(f"{name}.yaml").is_file():
        raise InputError(f"{group}={name} is not an option. Did you mean {group}={name}.yaml?")
    if stem not in [*own, *built_in, "null"] and "/" not in name and "(" not in name:
        raise InputError(
            f"{group}={name} is not an option. Give one of: {', '.join(built_in + own)}; or "
            "the path of your own .yaml file."
        )
    return name


def _register(group: str, path: Path) -> str:
    content = read_yaml(path)
    if set(content) == {group}:
        content = content[group]
    # These groups' files may say only what differs; a market, data or policy is given whole.
    base = {"scenario": "paper", "objective": "default", "trainer": "default"}.get(group)
    if base and isinstance(content, dict):
        for key, default in read_yaml(CONF / group / f"{base}.yaml").items():
            if isinstance(default, list) and isinstance(content.get(key), dict):
                raise InputError(f"In {path}, {key} must be a list: start each entry with '- '.")
        content = {"defaults": [base, "_self_"]} | content
    store, name = ConfigStore.instance(), re.sub(r"\W", "_", path.stem, flags=re.A) + "_yaml"
    while f"{name}.yaml" in store.repo.get(group, ()):
        name += "_"
    package = "_global_" if group in ("experiment", "sweep") else None
    store.store(name, content, group=group, package=package)
    return name
