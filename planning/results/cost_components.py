"""The net present cost, by the component that causes it."""

import collections

import numpy as np
import pandas as pd

from planning.assessment import money
from planning.assessment.annual import RUNNING_COSTS, Annual
from planning.results.books import Books

TABLE = "costs"
OF_OWNING = "capital_cost", "replacement_cost", "maintenance_cost", "salvage_value"
_OF_RUNNING = *RUNNING_COSTS, "lost_load_cost"


def table(books: Books, annual: Annual) -> pd.DataFrame:
    """Mean present values. A component is an asset's key, `fixed`, or a line of running cost."""
    count = len(annual["served_kwh"])
    owning: dict[str, collections.Counter[str]] = collections.defaultdict(collections.Counter)
    running = collections.Counter[str]()
    for prices, rows in books.groups(np.arange(count)):
        amounts, project = {name: values[rows] for name, values in annual.items()}, prices.project
        for key in dict.fromkeys(item.key for item in project.items):
            items = [item for item in project.items if item.key == key]
            present = money.costs(project._replace(items=items), amounts).present
            owning[key].update({name: present[name].sum() / count for name in OF_OWNING})
        # These are the site's, and the same whichever items are priced.
        running.update({name: present[name].sum() / count for name in _OF_RUNNING})
    parts = {key: dict(costs) for key, costs in owning.items()}
    parts |= {name.removesuffix("_cost"): {"running_cost": cost} for name, cost in running.items()}
    frame = pd.DataFrame([*parts.values()], pd.Index(parts, name="component")).fillna(0.0)
    frame["net_present_cost"] = money.net({name: frame[name].to_numpy() for name in frame})
    return frame[frame.any(axis=1)].reset_index()
