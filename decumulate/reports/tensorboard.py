"""A training run's TensorBoard events."""

import copy
import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from torch.utils.tensorboard import SummaryWriter

from decumulate.policies import Policy
from decumulate.problem import Problem
from decumulate.reports.figures import control_images
from decumulate.trainers.trainer import Progress

# How many times in a run each is logged. A gap or an image costs as much as dozens of steps.
_SCALARS, _GAPS, _IMAGES = 200, 10, 3
_FINAL = ("objective", "gap_percent", "mean_withdrawal", "expected_shortfall", "w_star")


class Dashboard:
    """Only watches: nothing that it measures goes back into training.

    Args:
        first_step: Events past it, from before an interruption, are dropped.
        gap_of: The gap in percent, where there is an optimum to measure it from.
    """

    def __init__(
        self,
        folder: Path,
        problem: Problem,
        first_step: int,
        gap_of: Callable[[Policy], float] | None,
    ) -> None:
        self.problem, self.gap_of, self.status = problem, gap_of, ""
        self.writer = SummaryWriter(
            str(folder), purge_step=first_step + 1 if first_step else None, flush_secs=5
        )

    def __enter__(self) -> "Dashboard":
        return self

    def __exit__(self, *_: object) -> None:
        self.writer.close()

    def log(self, progress: Progress, policy: Policy) -> str:
        """Write what is due at this step, and return a few words on how the run is going."""

        def due(times: int) -> bool:
            times = min(times, math.ceil(progress.steps * times / 1000))  # fewer in a short run
            return progress.step * times % progress.steps < times

        scalars = {}
        if due(_SCALARS):
            scalars["objective/w_star"] = progress.w_star
            for name in ("learning_rate", "gradient_norm", "paths_per_second"):
                scalars[f"training/{name}"] = getattr(progress, name)
        if progress.validation:
            scalars |= {f"objective/{k}": v for k, v in vars(progress.validation).items()}
            if not self.gap_of:
                self.status = f"objective {progress.validation.objective:,.6g}"
        if (due(_GAPS) or due(_IMAGES)) and math.isfinite(progress.gradient_norm):
            seen = policy if policy.device.type == "cpu" else copy.deepcopy(policy).cpu()
            if self.gap_of and due(_GAPS):
                scalars["objective/gap_percent"] = gap = self.gap_of(seen)
                self.status = f"gap {gap:.3f}%"
            for name, image in control_images(seen, self.problem).items() if due(_IMAGES) else ():
                self.writer.add_image(f"controls/{name}", image, progress.step, dataformats="HWC")
        for tag, value in scalars.items():
            self.writer.add_scalar(tag, value, progress.step)
        return self.status

    def conclude(self, settings: Mapping[str, Any], result: Mapping[str, Any], step: int) -> None:
        plain = {
            key: value if isinstance(value, int | float) and math.isfinite(value) else str(value)
            for key, value in sorted(settings.items())
            if value is not None
        }
        final = {f"final/{key}": result[key] for key in _FINAL if result[key] is not None}
        self.writer.add_hparams(plain, final, run_name=".", global_step=step)
