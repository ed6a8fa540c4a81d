"""The one table of a sweep's results."""

import json
import re
from pathlib import Path
from typing import Any

import yaml

from decumulate.files import write_rows
from decumulate.runs.folder import jobs_in


def gather(folder: Path) -> tuple[list[dict[str, Any]], list[str]]:
    """Write `sweep.csv`. Returns its rows, one for each finished run, and the keys that varied."""
    settings = {job: _overrides(job) for job in jobs_in(folder)}
    keys = dict.fromkeys(key for one in settings.values() for key in one)
    varied = [key for key in keys if len({one.get(key) for one in settings.values()}) > 1]
    rows = [
        {"run": str(path.parent.relative_to(folder))}
        | {key: one.get(key) for key in varied}
        | json.loads(path.read_bytes())
        for job, one in settings.items()
        for path in sorted(job.rglob("result.json"))
    ]
    if rows:
        write_rows(folder / "sweep.csv", rows)
    return rows, varied


def _overrides(job: Path) -> dict[str, str | float]:
    lines = yaml.safe_load((job / ".hydra" / "overrides.yaml").read_bytes())
    pairs = (line.lstrip("+").partition("=") for line in lines)
    return {key: _typed(value) for key, _, value in pairs}


def _typed(text: str) -> str | float:
    """Numbers as numbers, so that a negative one is not quoted like a formula in the table."""
    if re.fullmatch(r"-?\d+", text):
        return int(text)
    return float(text) if re.fullmatch(r"-?\d*\.?\d+(e[-+]?\d+)?", text) else text.strip("'")
