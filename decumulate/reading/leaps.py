"""Finding where a column changes its unit or its base, as when one cell is typed in percent."""

import numpy as np

from decumulate.reading.series import Column


def find_leap(column: Column) -> str | None:
    """Where a column makes a move that stands far apart from all its others, if it does."""
    # Zeros may mean missing, and impossible values are refused later with the exact reason.
    lowest = 0 if column.kind == "level" else -1
    known = np.flatnonzero((column.fractions > lowest) & (column.values != 0))
    values = column.fractions[known]
    if len(values) < 4:
        return None
    if column.kind == "level":
        moves, ordinary = np.abs(np.diff(np.log(values), prepend=np.log(values[0]))), 0.6
    elif column.kind.endswith(("yield", "yearly")):
        moves, ordinary = np.abs(np.diff(values, prepend=values[0])), 0.02
    else:
        moves, ordinary = np.abs(values - (column.kind == "gross")), 0.2
    # Crashes have smaller ones to lead up to them; a slip of the unit is thrice the next move.
    typical, top = np.median(moves), np.sort(moves)[::-1][: len(moves) // 10 + 3]
    apart = (top[:-1] > 3 * top[1:]) & (top[:-1] > max(ordinary, 10 * typical))
    if apart.any() or top[0] > max(1.2, 30 * typical):
        at = known[moves.argmax()]
        return f"{column.place(at)}: the column leaps to {column.values[at]:g}"
    if column.kind == "percent":
        # A stretch of fractions among percents swings about a hundredth as widely.
        blocks = np.array_split(np.arange(len(values)), len(values) // 12 or 1)
        swings = {x[0]: moves[x].max() for x in blocks if values[x].min() < 0 < values[x].max()}
        for first, swing in swings.items():
            if max(swings.values()) > max(0.02, 50 * swing):
                return f"{column.place(known[first])}: the values from here on are far too small"
    return None
