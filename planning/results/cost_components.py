"""The net present cost, by the component that causes it."""

import collections

import pandas as pd

from planning.assessment import money
from planning.assessment.annual import RUNNING_COSTS, Annual

TABLE = "costs"
OF_OWNING = "capital_cost", "replacement_cost", "maintenance_cost", "salvage_value"


def table(project: money.Project, annual: Annual) -> pd.DataFrame:
    """Mean present values. A component is an asset's key, `fixed`, or a line of running cost."""
    owned = collections.defaultdict(list)
    for item in project.items:
        owned[item.key].append(item)
    rows = []
    for key, items in owned.items():
        present = money.costs(project._replace(items=items), annual).present
        means = {name: line.sum(axis=1).mean() for name, line in present.items()}
        rows.append({"component": key} | {name: means[name] for name in OF_OWNING})
    # These are the site's, and the same whichever items are priced.
    rows += [
        {"component": name.removesuffix("_cost"), "running_cost": means[name]}
        for name in (*RUNNING_COSTS, "lost_load_cost")
    ]
    frame = pd.DataFrame(rows).set_index("component").fillna(0.0)
    frame["net_present_cost"] = money.net({name: frame[name].to_numpy() for name in frame})
    return frame[frame.any(axis=1)].reset_index()
