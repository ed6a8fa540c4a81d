"""Named arrays in safetensors files, which hold numbers and never code."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from safetensors import SafetensorError
from safetensors.numpy import load, save

from decumulate.errors import InputError
from decumulate.files import write_atomically


def write_tensors(path: Path, arrays: Mapping[str, np.ndarray]) -> None:
    write_atomically(path, save({name: np.array(a, order="C") for name, a in arrays.items()}))


def read_tensors(path: Path) -> dict[str, np.ndarray]:
    try:
        return {name: array.copy() for name, array in load(path.read_bytes()).items()}
    except FileNotFoundError:
        raise InputError(f"{path} is missing. Copy the whole run folder again.") from None
    except (SafetensorError, KeyError, ValueError) as error:
        raise InputError(
            f"{path} is cut off or damaged. Copy it again from the original, or delete it and "
            "run again."
        ) from error
