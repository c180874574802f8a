"""The learnt values as a table, from which the policy can be read, drawn or programmed."""

import itertools

import numpy as np

from montecarlo.persistent.marginal import weekday
from planning.operation.control.predictive import pilots, store_groups
from planning.operation.control.predictive.policy import Policy
from planning.operation.ledger import Table
from planning.system.arrays import System

NAME = "storage-values"
_BANDS = 10


def table(system: System, policy: Policy) -> Table:
    """A row for each group of stores, kind of day, slot, mode, class and commitment."""
    (site, groups, (cost_to_go, kind_of_day)), classes = policy, policy.site.classes
    on, sources = site.commitments.on, system.assets[system.rows.units :]
    costs = cost_to_go[..., : len(on), :].astype(float)
    shape = (*costs.shape[:3], len(site.modes.down), classes.class_count, len(on))
    group, kind, slot, mode, class_, commitment = np.indices(shape).reshape(len(shape), -1)

    dates, firsts = pilots.dates_of(system.timeline), np.unique(kind_of_day, return_index=True)[1]
    weekdays = [_weekdays(dates[kind_of_day == k]) for k in range(len(firsts))]
    names = [" + ".join(store.name for store in stores) for stores in store_groups.grouped(system)]
    running = [
        " + ".join(sources[i].name for i in site.commitments.units[row]) or "none" for row in on
    ]
    failed = [
        next((sources[i].name for i in np.flatnonzero(down)), "none") for down in site.modes.down
    ]
    edges_kw = np.pad(classes.edges_kw, [(0, 0), (0, 0), (1, 1)], constant_values=np.nan)
    edges_kw = edges_kw[classes.group_of_day[firsts]].round(3)

    top = costs.shape[-1] - 1
    shares = np.clip(
        1 - np.abs(np.linspace(0, top, _BANDS + 1) - np.arange(top + 1)[:, None]), 0, 1
    )
    at_edges = np.einsum("rl,le->re", costs.reshape(-1, top + 1), shares)
    values = -np.diff(at_edges) * _BANDS / groups["window_kwh"][group, None]
    bands = itertools.pairwise(range(0, 101, 100 // _BANDS))
    columns = {
        "store": np.array(names)[group],
        "first_date": np.datetime_as_string(dates[firsts])[kind],
        "weekdays": np.array(weekdays)[kind],
        "days": np.bincount(kind_of_day)[kind],
        "end_hour": (slot + 1) * 24 / shape[2],
        "failed": np.array(failed)[mode],
        "net_load_class": class_ + 1,
        "recent_net_load_from_kw": edges_kw[kind, slot, class_],
        "recent_net_load_to_kw": edges_kw[kind, slot, class_ + 1],
        "units_running": np.array(running)[commitment],
        "cost_to_go_when_full": at_edges[:, -1].round(4),
        **{
            f"value_{low}_{high}_per_kwh": own.round(5) + 0.0
            for (low, high), own in zip(bands, values.T, strict=True)
        },
    }
    order = np.argsort(group * len(dates) + firsts[kind], kind="stable")
    return {name: column[order] for name, column in columns.items()}


def _weekdays(dates: np.ndarray) -> str:
    names = np.array(["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"])
    days = np.unique(weekday(dates))
    return "all" if len(days) == len(names) else " ".join(names[days])
