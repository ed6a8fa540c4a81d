"""Fetching a publisher's file into the user's cache."""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import pooch

TIMEOUT_SECONDS = 20.0
PAUSES_SECONDS = (1.0, 3.0)  # before the second and the third try


def cache_folder() -> Path:
    return Path(pooch.os_cache("decumulate"))


def download(url: str, target: Path, check: Callable[[Path], object]) -> None:
    """Put a file at `target` only once it is whole and `check` has accepted it.

    Publishers revise their files, so no hash is known; `check` raises a ValueError for what is
    not the file, such as a network's log-in page. The last try's OSError or ValueError is raised.
    """
    target.parent.mkdir(parents=True, exist_ok=True)
    for pause in (*PAUSES_SECONDS, None):
        with tempfile.TemporaryDirectory(dir=target.parent) as folder:
            scratch = Path(folder, target.name)
            try:
                pooch.HTTPDownloader(timeout=TIMEOUT_SECONDS)(url, str(scratch), None)
                check(scratch)
                scratch.replace(target)
                return
            except (OSError, ValueError):
                if pause is None:
                    raise
                time.sleep(pause)
