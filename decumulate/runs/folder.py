"""Claiming a folder for results, so that nothing is overwritten unasked and no two runs collide."""

import itertools
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from decumulate.errors import InputError

# All that the commands write. `overwrite` removes these, and leaves a user's own files alone.
_FILES = (
    "result.json",
    "run.json",
    "checkpoint.safetensors",
    "policy.safetensors",
    "controls.safetensors",
    "events.out.tfevents.*",
    "report.html",
    "plan.csv",
    "paths.csv",
    "frontier.csv",
    "frontier.png",
    "comparison.csv",
    "what_if.csv",
    "sweep.csv",
    "multirun.yaml",
    "optimization_results.yaml",
    "returns.csv",
    "market.yaml",
    "calibration.png",
    "config.yaml",
)
_LOCK, _OVERRIDES = ".lock", ".hydra/overrides.yaml"


@contextmanager
def claim(
    out: str | Path | None, name: str, *, overwrite: bool = False, resume: bool = False
) -> Iterator[Path]:
    """Hold `out`, or else a new folder under `runs/`, for one command's results."""
    if overwrite and resume:
        raise InputError("overwrite=true and resume=true contradict each other; give one.")
    if resume and out is None:
        raise InputError("resume=true needs out=FOLDER, the folder of the run to go on with.")
    try:
        folder = _new_folder(name) if out is None else Path(out).expanduser()
        folder.mkdir(parents=True, exist_ok=True)
        lock = FileLock(folder / _LOCK)  # the system frees it however the process ends
        lock.acquire(blocking=False)
    except Timeout:
        raise InputError(f"Another run is writing to {out} now. Give another out=FOLDER.") from None
    except OSError as error:
        raise InputError(
            f"Cannot write to {out or 'runs'}: {error.strerror}. Give another out=FOLDER."
        ) from error
    try:
        earlier = _results_in(folder)
        if earlier and not (overwrite or resume):
            raise InputError(
                f"{folder} already holds results ({earlier[0].name}). Give another out=FOLDER, "
                "overwrite=true to replace them, or resume=true to go on with a training."
            )
        for path in earlier if overwrite else ():
            path.unlink()
        yield folder
    finally:
        lock.release()


def _results_in(folder: Path) -> list[Path]:
    """Ours in this folder, and in those of a frontier's points, variants and a sweep's jobs."""
    found = [path for pattern in _FILES for path in folder.glob(pattern)]
    parts = {part for pattern in ("kappa_*", "variant_*") for part in folder.glob(pattern)}
    if (folder / "multirun.yaml").exists() or (folder / "sweep.csv").exists():
        parts |= set(jobs_in(folder))
        found += [job / _OVERRIDES for job in jobs_in(folder)]
    for part in sorted(parts - {folder}) if found else ():
        found += _results_in(part) if part.is_dir() and not part.is_symlink() else []
    return list(dict.fromkeys(found))


def jobs_in(sweep: Path) -> list[Path]:
    """The folders of a sweep's jobs, numbered ones in their order."""
    jobs = [path.parents[1] for path in sweep.rglob(_OVERRIDES)]
    return sorted(jobs, key=lambda job: (len(job.name), job))


def _new_folder(name: str) -> Path:
    stem = f"{name}-{time.strftime('%Y%m%d-%H%M%S')}"
    Path("runs").mkdir(exist_ok=True)
    for number in itertools.count(1):
        folder = Path("runs", stem if number == 1 else f"{stem}-{number}")
        try:
            folder.mkdir()
        except FileExistsError:
            continue
        break
    return folder
