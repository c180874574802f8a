"""A run's distribution as it fills in, from the rows in its checkpoint."""

from pathlib import Path

import pandas as pd

from planning.execution.checkpoint import blocks_after
from planning.results import folder
from planning.results.report.parts import BLUE, Chart, axis, chart, numbers
from planning.results.statistics import Headline
from planning.results.units import label_of

_KEPT = (
    "power_kw", "energy_kwh", "least_power_kw", "net_present_cost", "interruption_cost",
    "unserved_kwh", "operating_cost",
)  # fmt: skip


class Live:
    def __init__(self, run_folder: Path, is_design: bool) -> None:
        self._path, self._is_design, self._read = run_folder / folder.UNFINISHED, is_design, 0
        self._rows: dict[str, list[pd.DataFrame]] = {}  # by system, in the order that they came

    def update(self) -> Chart | None:
        """None if nothing is new."""
        blocks, self._read = blocks_after(self._path, self._read)
        for system, block in blocks:
            names = [name for name in (*_KEPT, "capital_cost") if name in block.columns]
            self._rows.setdefault(system, []).append(
                pd.DataFrame(block.under(names), columns=names)
            )
        if not blocks:
            return None
        return self._candidates() if self._is_design else self._distribution()

    def _distribution(self) -> Chart:
        rows = pd.concat(next(iter(self._rows.values())))
        column = Headline.of(rows, 95).column
        bars = {"type": "histogram", "x": numbers(rows[column]), "marker": {"color": BLUE}}
        x, y = axis(label_of(column, None).removesuffix(", currency")), axis("scenarios")
        return chart(
            f"The distribution so far, of {len(rows):,} scenarios.", [bars], x, y, bargap=0.04
        )

    def _candidates(self) -> Chart:
        each = [pd.concat(parts) for parts in self._rows.values()]
        each = [rows for rows in each if "net_present_cost" in rows]
        dots = {
            "x": numbers(rows.capital_cost.mean() for rows in each),
            "y": numbers(rows.net_present_cost.mean() for rows in each),
            "mode": "markers",
            "marker": {
                "color": BLUE,
                "opacity": 0.6,
                "size": [5 + len(r) ** 0.5 / 2 for r in each],
            },
        }
        caption = f"The {len(each):,} systems tried so far. Larger dots have had more scenarios."
        return chart(caption, [dots], axis("capital"), axis("net present cost"))
