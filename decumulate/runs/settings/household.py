"""A household's own file: the defaults that `plan` gives it, and its variants."""

import re
from collections.abc import Collection
from pathlib import Path
from typing import Any

from decumulate.building import coerce
from decumulate.errors import InputError, warn
from decumulate.runs.settings.config import CONF, Config, flatten, get, merge, put, shipped
from decumulate.runs.settings.scenarios import give_way

TEMPLATE, FIRST_FILE = CONF / "my-retirement.yaml", Path("my-retirement.yaml")
DEFAULTS = {"borrow": False, "max_stock_fraction": 0.7}
LAST_AGE = 105


def write_template(path: Path = FIRST_FILE) -> bool:
    """Write the commented file to fill in, unless there is one. Returns whether it did."""
    try:
        with path.open("xb") as file:
            file.write(TEMPLATE.read_bytes())
    except FileExistsError:
        return False
    return True


def households(section: Any, stated: Collection[str]) -> dict[str | None, Config]:
    """The scenario of each variant by its name, or the only one under None.

    Args:
        stated: The keys, such as `scenario.years`, that the user gave. The others were inherited
            from the paper's scenario, and a household's defaults replace them.
    """
    if not isinstance(section, dict):
        raise InputError(f"scenario is {section!r}; give a file, as in scenario=me.yaml.")
    section = dict(section)
    variants = section.pop("variants", None)
    if variants is None:
        return {None: _with_defaults(section, stated)}
    if not (isinstance(variants, dict) and 2 <= len(variants) <= 20):
        raise InputError(
            "scenario.variants needs from 2 to 20 names, each with what it changes, as in "
            "`no fee: {fee: 0}`. Write `as it is: {}` for one that changes nothing."
        )
    scenarios: dict[str | None, Config] = {}
    for name, changes in variants.items():
        if not isinstance(changes := changes or {}, dict):
            raise InputError(f"scenario.variants.{name} is {changes!r}; give what it changes.")
        config, own = {"scenario": merge(section, changes)}, flatten(changes, "scenario.")
        give_way(config, stated, own)
        scenarios[str(name)] = _with_defaults(config["scenario"], {*stated, *own})
    return scenarios


def folder_names(names: Collection[str]) -> dict[str, str]:
    """Numbered, since two names may differ only in letters that a folder's name cannot hold."""
    words = ("_".join(re.findall(r"\w+", name.lower()))[:40] for name in names)
    return {n: f"variant_{at}_{w}" for at, (n, w) in enumerate(zip(names, words, strict=True), 1)}


def _with_defaults(section: Config, stated: Collection[str]) -> Config:
    paper, scenario = shipped("scenario/paper"), merge(section, {})

    def given(key: str) -> bool:
        value = get(section, key, None)
        return value is not None and (f"scenario.{key}" in stated or value != get(paper, key))

    needed = ["initial_wealth"] * (not given("accounts")) + ["min_withdrawal", "max_withdrawal"]
    if missing := [key for key in needed if not given(key)]:
        raise InputError(
            f"The scenario does not give {' or '.join(missing)}. A plan needs your wealth, and the "
            "least and the most that you would spend in a year. `decumulate plan` alone writes a "
            "file to fill in."
        )
    if given("tax") and not given("accounts"):
        warn(
            "Without scenario.accounts all of your wealth is in the taxable account, and drawing "
            "on it is not taxed. For a 401(k) or a SIPP, write `accounts: {deferred: ...}`."
        )
    scenario |= {key: value for key, value in DEFAULTS.items() if not given(key)}
    open_ended = not (given("years") or given("until_age"))
    if open_ended:
        scenario |= {"years": None, "until_age": _last_age(scenario)}
    fixed_date = get(scenario, "mortality.tontine", 0) or get(
        scenario, "mortality.weight_withdrawals", 0
    )
    if (open_ended or given("annuity")) and not (fixed_date or given("mortality.until_death")):
        put(scenario, "mortality.until_death", True)
    return scenario


def _last_age(scenario: Config) -> int:
    """One's own age when the younger of the household reaches `LAST_AGE`."""
    own, at_death, partner = (
        coerce(get(scenario, key, None), int | None, f"scenario.{key}")
        for key in ("age", "mortality.age", "partner.age")
    )
    if (age := at_death if own is None else own) is None:
        raise InputError("The scenario gives no age. Add `age: 65`, say, or a number of years.")
    return age + max(LAST_AGE - min(age, age if partner is None else partner), 1)
