"""Where W* should start, found with a small policy that stands in for any architecture.

With the policy at its best for each W*, the objective is one hill with ripples: it has a local
peak near every multiple of the minimum withdrawal, where paths that empty the account end up.
Gradients alone stop at the first. So the search climbs the hill with the ripples smoothed away,
then carries its policy across the top, and keeps the W* that does best on held-out paths.
"""

from dataclasses import replace
from itertools import count

import numpy as np

from decumulate.policies import PolicySpec, SplinePolicy
from decumulate.policies.checking import why_not_tabular
from decumulate.trainers.ascent import Ascent
from decumulate.trainers.batches import Batches, is_memoryless
from decumulate.trainers.running_best import Judged, judged
from decumulate.trainers.schedule import Schedule
from decumulate.trainers.settings import TrainerSettings
from decumulate.trainers.table_engine import TableEngine

# The stand-in must keep up with a moving W*, so it is coarse and takes large steps.
NODES, PATHS, HELD_OUT = 256, 4096, 16384
SETTINGS = TrainerSettings(learning_rate=0.1, w_star_learning_rate=30, beta1=0.5, beta2=0.8)
# The search is as long as the run, within these limits. Below the first there is none.
FEWEST_STEPS, MOST_STEPS = 72, 360
# As shares of the timeline's scale. Narrower ripples are also too low to matter.
FIRST_SMOOTHING, LEAST_RIPPLE = 0.3, 0.035
CROSSING = Schedule(rate=0.25, smoothing=0.003, w_star_moves=False)
# The crossing stops so many times in a ripple. It goes on until it is `REACH` stops past the best.
STOPS_A_RIPPLE, REACH = 6, 9


def search_w_star(
    spec: PolicySpec, batches: Batches, settings: TrainerSettings, start: float, threads: int
) -> Judged | None:
    """The best W* found from `start`, or None where the run is too short for a search."""
    problem, steps = batches.problem, min(settings.steps or 0, MOST_STEPS)
    if steps < FEWEST_STEPS:
        return None
    timeline, size = problem.timeline, 1 if is_memoryless(problem) else 2
    scout = SplinePolicy(spec, NODES)
    if why_not_tabular(scout):
        scout = SplinePolicy(replace(spec, n_signals=0), NODES)
    scout.prepare(problem.sample(1024, np.random.default_rng(batches.seed)))
    ascent = Ascent(scout, problem, TableEngine(scout, problem, NODES, threads), SETTINGS)
    batches = batches.for_table(size * PATHS, SETTINGS.start_spread)
    fresh, held_out = map(batches.at, count()), batches.validation(size**2 * HELD_OUT)
    ripple = max(timeline.least[-1].max() / timeline.scale, LEAST_RIPPLE)

    # An unfinished policy does best at too low a W*, so both passes come from above.
    ascent.w_star = start + timeline.scale / 2
    for left in np.linspace(1, 0, steps // 3).tolist():
        rate = CROSSING.rate + left * (1 - CROSSING.rate)
        ascent.step(next(fresh), Schedule(rate, ripple + left * (FIRST_SMOOTHING - ripple)))

    def measure() -> Judged:
        return judged(problem.objective, ascent.evaluate(held_out))

    def cross(top: float) -> list[Judged]:
        found: list[Judged] = []
        while len(found) < min(max(REACH, _best_stop(found)) + REACH, 8 * REACH):
            ascent.w_star = top - len(found) * stride
            for _ in range(stay if found else 3 * stay):
                ascent.step(next(fresh), CROSSING)
            found.append(measure())
        return found

    stay = round(settings.trial_share * steps / (2 * REACH))
    if not stay:
        return measure()
    stride = ripple * ascent.reach / STOPS_A_RIPPLE
    top = ascent.w_star + (REACH - STOPS_A_RIPPLE / 2) * stride  # smoothing adds half a ripple
    found = cross(top)
    if _best_stop(found) < STOPS_A_RIPPLE / 2:  # the climb fell short of a flat top
        found = cross(top + REACH * stride)
    return _summit(found)


def _summit(found: list[Judged]) -> Judged:
    """Near the top the stops differ by less than their noise, so a parabola evens it out."""
    best = _best_stop(found)
    # Ripples lie at zero and below. Clear of them the hill is smooth, and more stops can serve.
    smooth = all(stop.w_star > 0 for stop in found[: best + STOPS_A_RIPPLE + 1])
    half = STOPS_A_RIPPLE if smooth else STOPS_A_RIPPLE // 2
    values, w_stars, _ = np.array(found[max(best - half, 0) : best + half + 1]).T
    if not np.isfinite(values).all() or len(set(w_stars)) < 3:
        return found[best]
    parabola = np.polynomial.Polynomial.fit(w_stars, values, 2)
    between, heights = parabola.linspace()
    return found[best]._replace(w_star=float(between[heights.argmax()]))


def _best_stop(found: list[Judged]) -> int:
    return found.index(max(found)) if found else 0
