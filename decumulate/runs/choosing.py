"""Picking the point of a saved frontier that meets a floor."""

import csv
import math
from dataclasses import dataclass
from pathlib import Path

from decumulate.building import build
from decumulate.errors import InputError, check_number, warn
from decumulate.reports.wording import chance, ending, money
from decumulate.runs.record import read_record
from decumulate.runs.settings.config import Config


@dataclass(frozen=True)
class _Options:
    frontier: str | None
    shortfall: float | None
    spending: float | None


@dataclass(frozen=True)
class _Point:
    kappa: float
    spending: float
    shortfall: float
    debt: float


def choose(config: Config) -> str:
    """The choice, in words."""
    options = build(_Options, config, "")
    floors = {key: getattr(options, key) for key in ("shortfall", "spending")}
    floors = {key: floor for key, floor in floors.items() if floor is not None}
    if options.frontier is None or not floors:
        raise InputError("Give frontier=FOLDER and a floor: shortfall=AMOUNT or spending=AMOUNT.")
    for key, floor in floors.items():
        check_number(key, floor)
    folder = Path(options.frontier).expanduser()
    points = _read(folder / "frontier.csv")
    record = read_record(folder / f"kappa_{points[0].kappa:g}")

    def in_words(point: _Point) -> str:
        scale, alpha = record.scenario.initial_wealth, record.objective.get("alpha", 0.05)
        return (
            f"κ = {point.kappa:g} spends {money(point.spending, scale)} a year on average, its "
            f"worst {100 * alpha:g}% end with {ending(point.shortfall, scale)}, "
            f"and its chance of debt is {chance(point.debt)}"
        )

    if 0 < floors.get("spending", 0) < record.scenario.min_withdrawal / 10:
        warn(
            f"Every plan spends at least {record.scenario.min_withdrawal:,.10g}. Is "
            f"spending={options.spending:g} in the same unit?"
        )

    enough = [p for p in points if all(getattr(p, key) >= x for key, x in floors.items())]
    held, gained = ("shortfall", "spending") if "shortfall" in floors else ("spending", "shortfall")
    if not enough:
        nearest = max(points, key=lambda point: getattr(point, held))
        raise InputError(
            f"No point of this frontier reaches that. At best, {in_words(nearest)}. Lower the "
            "floor, or change the scenario's withdrawal limits."
        )
    best = max(enough, key=lambda point: getattr(point, gained))
    return f"{in_words(best)}.\nIts run is in {folder / f'kappa_{best.kappa:g}'}"


def _read(path: Path) -> list[_Point]:
    if not path.is_file():
        raise InputError(
            f"There is no {path}. Give the folder of a finished `decumulate frontier`."
        )
    keys = ("kappa", "mean_withdrawal", "expected_shortfall", "ruin_probability")
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            rows = list(csv.DictReader(file))
        points = [_Point(*(float(row[key]) for key in keys)) for row in rows]
    except (KeyError, TypeError, ValueError, csv.Error):
        rows, points = [], []
    cut_off = any(None in row.values() for row in rows)
    if cut_off or not points or any(math.isnan(p.spending + p.shortfall) for p in points):
        raise InputError(
            f"{path} is cut off or changed. Write it again with: decumulate frontier "
            f"out={path.parent} resume=true"
        )
    return points
