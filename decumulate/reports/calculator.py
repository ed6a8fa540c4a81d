"""What `calculator.js` needs to give advice in the page: the saved controls, and the timeline."""

import base64
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from decumulate.problem import Problem
from decumulate.reports.wording import decimals, period_name

# Controls are kept as whole multiples of this, which is far finer than the page shows them.
_QUANTUM = 2.0**-17


def calculator_data(problem: Problem, controls: Mapping[str, np.ndarray]) -> dict[str, Any]:
    """`controls` are the arrays of `controls.safetensors`, laid out as in `TablePolicy`."""
    timeline, market, taxes = problem.timeline, problem.market, problem.timeline.taxes
    nodes, weights = len(controls["wealth"]), controls["weights"]
    tables = {"shares": controls["shares"]} | ({"draws": controls["draws"]} if taxes else {})
    stocks = [at for at in range(len(market.asset_names)) if at != market.bond_index]
    tables |= {f"weights{at}": weights[..., at] / weights.sum(-1) for at in stocks}
    by_date = {"least": timeline.least, "most": timeline.most, "flows": timeline.flows}
    if taxes:
        by_date |= {"base": taxes.tax.base, "knots": taxes.tax.knots, "rises": taxes.tax.rises}
        by_date["netKnots"], by_date["netRises"] = taxes.tax.inverse
        by_date["required"] = taxes.required
        by_date |= {"intoDeferred": taxes.into_deferred, "intoExempt": taxes.into_exempt}
    return {
        "tables": {name: _packed(table.reshape(-1, nodes)) for name, table in tables.items()},
        "quantum": _QUANTUM,
        "nodes": nodes,
        "scale": timeline.scale,
        "axis": controls["axis"].tolist(),
        "byDate": {name: values.tolist() for name, values in by_date.items()},
        "taxed": taxes is not None,
        "initialWealth": timeline.initial_wealth,
        "borrow": timeline.borrow,
        "cap": timeline.max_stock_fraction,
        "assets": market.asset_names,
        "bond": market.bond_index,
        "firstYear": timeline.age or 0,
        "periodsPerYear": timeline.periods_per_year,
        "period": period_name(timeline),
        "decimals": decimals(timeline.initial_wealth),
    }


def _packed(rows: np.ndarray) -> str:
    """Second differences are tiny where a table is smooth, so a page can carry all of it."""
    whole = (rows.astype(float) / _QUANTUM).round().clip(-(2**29), 2**29).astype("<i4")
    bends = np.diff(whole, 2, prepend=np.zeros((len(rows), 2), "<i4"))
    # The lowest bytes of all come first, and so on: the higher ones are long runs of zeros.
    folded = ((bends << 1) ^ (bends >> 31)).astype("<i4", order="C")
    planes = folded.view(np.uint8).reshape(-1, 4).T.tobytes()
    packer = zlib.compressobj(strategy=zlib.Z_RLE)
    return base64.b64encode(packer.compress(planes) + packer.flush()).decode()
