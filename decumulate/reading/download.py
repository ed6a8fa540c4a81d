"""Fetching a publisher's file once, into the user's cache."""

import logging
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

    def fetch(url: str, scratch: str, owner: object) -> None:
        pooch.HTTPDownloader(timeout=TIMEOUT_SECONDS)(url, scratch, owner)
        check(Path(scratch))

    logger = pooch.get_logger()
    level = logger.level
    logger.setLevel(logging.WARNING)  # it would advise pinning the file's hash
    try:
        for pause in (*PAUSES_SECONDS, None):
            try:
                pooch.retrieve(url, None, target.name, target.parent, downloader=fetch)
                return
            except (OSError, ValueError):
                if pause is None:
                    raise
                time.sleep(pause)
    finally:
        logger.setLevel(level)
