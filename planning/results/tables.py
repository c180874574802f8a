"""The tables that go beside a variant's rows: traces, the schedule, and the strategy's own."""

from typing import NamedTuple

import pandas as pd

from planning.execution.build import Built
from planning.results.trace import trace


class Tables(NamedTuple):
    lone_row: pd.DataFrame  # of a study of one scenario; empty for any other
    traces: dict[int, pd.DataFrame]
    others: dict[str, pd.DataFrame]  # by their files' names


def tables(built: Built, scenarios: int, traced: list[int]) -> Tables:
    """The first scenario is run only once, since an LP's may be slow."""
    always, is_certain = built.simulation.operator.first_scenario_tables, not built.is_drawn
    wanted = set(traced)
    if scenarios == 1 or is_certain or always:
        wanted.add(0)
    learnt = built.simulation.first_year.operator.tables()
    found = Tables(pd.DataFrame(), {}, {name: pd.DataFrame(own) for name, own in learnt.items()})
    for k in sorted(wanted):
        is_schedule = k == 0 and is_certain
        if is_schedule or k in traced:
            steps, (columns, ledger) = trace(built, k)
        else:
            steps, (columns, ledger) = pd.DataFrame(), built.simulation.run([k])
        if k in traced:
            found.traces[k] = steps
        if is_schedule:
            found.others["schedule"] = steps
        if scenarios == 1:
            found = found._replace(lone_row=pd.DataFrame(columns).rename_axis("scenario"))
        for name, make in ledger.tables.items():
            names = [name] if is_schedule or (k == 0 and name in always) else []
            if k in traced and name not in always:
                names.append(f"{name}-{k}")
            if names:
                table = pd.DataFrame(make({column: steps[column].to_numpy() for column in steps}))
                found.others.update(dict.fromkeys(names, table))
    return found
