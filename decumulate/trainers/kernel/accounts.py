"""A date's spending, draw and tax where there are accounts, and the derivatives of those.

Between dates a path is its wealth and its split: the deferred and the exempt share. Returns leave
the split as it is. The drag commutes with them, so it is taken as the next date opens.
"""

from typing import NamedTuple

import numpy as np

from decumulate.compiling import kernel
from decumulate.problem.timeline import Timeline
from decumulate.trainers.kernel.layout import Model, Tables
from decumulate.trainers.kernel.lookups import add_one, cell_of, read_one

# What the pass back needs of one path at one date.
_FLAGS = "living", "closing", "unpaid", "all_exempt"
_NUMBERS = (
    "opening deferred_share exempt_share drag left left_deferred left_exempt part across "
    "share_by_wealth share_by_deferred wanted_by_wealth wanted_by_deferred q_by_share "
    "q_by_available reward_by_q top_rate rate required draw_by_wanted draw_by_net draw_by_deferred"
)
_NOTE = np.dtype(
    [*((x, float) for x in _NUMBERS.split()), ("cell", int), *((x, bool) for x in _FLAGS)], True
)


class Books(NamedTuple):
    """The timeline's tax rules, and a note for each date and path.

    Attributes:
        amounts: The tax without a draw, the required share, and the flows into the deferred and
            the exempt account, shape (dates, lives, 4).
        tax, inverse: The knots and rises of `DrawTax`, shape (dates, lives, 2, knots).
        terms: The estate rate, the drag, and the first deferred and exempt shares.
    """

    amounts: np.ndarray
    tax: np.ndarray
    inverse: np.ndarray
    terms: np.ndarray
    notes: np.ndarray

    @classmethod
    def of(cls, timeline: Timeline, dates: int, paths: int) -> "Books | None":
        if not (rules := timeline.taxes):
            return None
        tax, unit, first = rules.tax, timeline.scale, rules.opening
        flows = rules.into_deferred / unit, rules.into_exempt / unit
        split = np.array([first.deferred, first.exempt]) / timeline.initial_wealth
        return cls(
            np.stack([tax.base / unit, rules.required, *flows], -1),
            np.stack([tax.knots / unit, tax.rises], 2),
            np.stack([tax.inverse[0] / unit, tax.inverse[1]], 2),
            np.array([rules.estate_rate, rules.taxable_drag, *split]),
            np.zeros((dates, paths), _NOTE),
        )


@kernel
def pay(
    model: Model,
    books: Books,
    tables: Tables,
    t: int,
    lives: np.ndarray,
    paths: np.ndarray,
    along: np.ndarray,
) -> None:
    """Pay for one date. `along` gets the deferred share of what is left."""
    amounts, taxes, inverse = books.amounts[t], books.tax[t], books.inverse[t]
    limits, worth, unpaid_cost = model.amounts[t], model.worth[t], model.terms[1]
    shares, draws = tables.shares[t].ravel(), tables.draws[t].ravel()
    notes, before = books.notes[t % len(books.notes)], books.notes[(t - 1) % len(books.notes)]
    (dates, ended, rows, nodes), terms = tables.shares.shape, books.terms
    for i in range(len(lives)):
        note, life, wealth = notes[i], lives[i], float(paths[0, i])
        note.deferred_share = before[i].left_deferred if t else terms[2]
        note.exempt_share = before[i].left_exempt if t else terms[3]
        deferred, exempt = note.deferred_share * wealth, note.exempt_share * wealth
        note.opening, note.drag = wealth, terms[1] if t and wealth > 0 else 0.0
        wealth -= note.drag * (wealth - deferred - exempt)
        note.living, note.closing, note.unpaid = life != ended, life == ended or t == dates - 1, 0
        if note.living:
            least, most, note.required = limits[0, life], limits[1, life], amounts[life, 1]
            split, per_wealth = (deferred / wealth, 1 / wealth) if wealth > 0 else (0.0, 0.0)
            wealth += limits[2, life]
            near = 1 / (max(wealth, 0) + 1)
            node, note.part = cell_of(nodes - nodes * near, nodes)
            row, note.across = cell_of(split * (rows - 1), rows)
            note.cell = (life * rows + row) * nodes + node
            stretch = nodes * near * near if wealth > 0 and nodes * near > 1 else 0.0
            share, rise, tilt = read_one(shares, nodes, note.cell, note.part, note.across)
            note.share_by_deferred = tilt * (rows - 1) * per_wealth
            note.share_by_wealth = rise * stretch - note.share_by_deferred * split
            wanted, rise, tilt = read_one(draws, nodes, note.cell, note.part, note.across)
            note.wanted_by_deferred = tilt * (rows - 1) * per_wealth
            note.wanted_by_wealth = rise * stretch - note.wanted_by_deferred * split

            required = note.required * deferred
            deferred, exempt = deferred + amounts[life, 2], exempt + amounts[life, 3]
            tax, note.top_rate = _ramps(deferred, taxes, life)
            available = wealth - amounts[life, 0] - tax
            ceiling = min(max(available, least), most)
            note.q_by_share = ceiling - least
            note.q_by_available = share if least < available < most else 0.0
            spending = ceiling - (1 - share) * (ceiling - least)
            steps = (worth.shape[1] - 1) / (most - least) if most > least else 0.0
            step, level = cell_of((spending - least) * steps, worth.shape[1])
            rise = worth[life, step + 1] - worth[life, step]
            earned, note.reward_by_q = worth[life, step] + level * rise, rise * steps

            needed, slope = _ramps(spending - wealth + deferred, inverse, life)
            draw, spare = max(wanted, needed, required), available - spending
            note.draw_by_wanted = note.draw_by_net = note.draw_by_deferred = 0.0
            if spare <= 0 or draw >= deferred:
                draw, note.draw_by_deferred = deferred, 1.0
            elif draw == wanted:
                note.draw_by_wanted = 1.0
            elif draw == needed:
                note.draw_by_net = slope
            else:
                note.draw_by_deferred = note.required
            tax, note.rate = _ramps(draw, taxes, life)
            wealth = spare if draw == deferred else wealth - amounts[life, 0] - tax - spending
            deferred, exempt = deferred - draw, exempt + draw - required
            note.all_exempt = exempt > wealth - deferred
            exempt = min(exempt, wealth - deferred)
            if wealth < 0 and unpaid_cost >= 0:
                note.unpaid, note.reward_by_q = True, unpaid_cost
                earned, spending = earned + unpaid_cost * wealth, max(spending + wealth, 0)
                wealth = 0.0
            paths[1, i] += earned
            paths[2, i] += model.weights[t] * spending
        if note.closing:
            wealth -= terms[0] * deferred
            deferred, exempt = 0.0, wealth
        note.left = paths[0, i] = wealth
        note.left_deferred = min(deferred / wealth, 1) if wealth > 0 else 0.0
        note.left_exempt = exempt / wealth if wealth > 0 else 0.0
        along[i] = note.left_deferred


@kernel
def pay_back(
    books: Books, t: int, by_reward: float, adjoint: np.ndarray, by_split: np.ndarray, sums: Tables
) -> None:
    """The transpose of `pay`: from the slopes in what is left to those in the opening state."""
    notes, estate_rate, nodes = books.notes[t], books.terms[0], sums.shares.shape[3]
    shares, draws = sums.shares[t].ravel(), sums.draws[t].ravel()
    for i in range(len(adjoint)):
        note, by_wealth, by_deferred, by_exempt = notes[i], float(adjoint[i]), 0.0, 0.0
        if note.closing:
            by_deferred = -estate_rate * by_wealth
        elif note.left > 0:
            by_deferred, by_exempt = by_split[0, i] / note.left, by_split[1, i] / note.left
            by_wealth -= by_deferred * note.left_deferred + by_exempt * note.left_exempt
        if note.unpaid:  # then `reward_by_q` is the cost of an unpaid unit
            by_wealth = by_reward * note.reward_by_q
        if note.living:
            if note.all_exempt:
                by_wealth, by_deferred, by_exempt = (
                    by_wealth + by_exempt,
                    by_deferred - by_exempt,
                    0,
                )
            by_draw = by_exempt - by_deferred - note.rate * by_wealth
            by_net, by_wanted = by_draw * note.draw_by_net, by_draw * note.draw_by_wanted
            by_q = by_reward * note.reward_by_q - by_wealth + by_net
            by_share, by_available = by_q * note.q_by_share, by_q * note.q_by_available
            add_one(shares, nodes, note.cell, note.part, note.across, by_share)
            add_one(draws, nodes, note.cell, note.part, note.across, by_wanted)
            by_wealth += by_available - by_net
            by_wealth += by_share * note.share_by_wealth + by_wanted * note.wanted_by_wealth
            by_deferred += by_draw * note.draw_by_deferred + by_net
            by_deferred -= by_exempt * note.required + by_available * note.top_rate
            by_deferred += by_share * note.share_by_deferred + by_wanted * note.wanted_by_deferred
        by_deferred += note.drag * by_wealth
        by_exempt += note.drag * by_wealth
        by_split[0, i], by_split[1, i] = by_deferred * note.opening, by_exempt * note.opening
        by_parts = by_deferred * note.deferred_share + by_exempt * note.exempt_share
        adjoint[i] = (1 - note.drag) * by_wealth + by_parts


@kernel
def _ramps(x: float, curves: np.ndarray, life: int) -> tuple[float, float]:
    """Σ rises × (x − knots)⁺, and its slope."""
    value = slope = 0.0
    for k in range(curves.shape[2]):
        if x > curves[life, 0, k]:
            value += curves[life, 1, k] * (x - curves[life, 0, k])
            slope += curves[life, 1, k]
    return value, slope
