"""What the commands for a site's own files print."""

import json
import math
from typing import TYPE_CHECKING, Any

from planning.cli.display import figure, new_table, say, show

if TYPE_CHECKING:
    from montecarlo.model_file import Model
    from planning.backtest.compare import Backtest

_BACKTEST_FORMAT_VERSION = 1


def show_json(document: dict[str, Any]) -> None:
    print(json.dumps(document, indent=2, allow_nan=False))


def show_record(found: dict[str, Any]) -> None:
    for line in found["understood"]:
        say(line)
    table = new_table("column", "start", "step, min", "rows", "missing", "mean", "min", "max")
    for name, column in found["columns"].items():
        counts = (f"{column[key]:,}" for key in ("step_minutes", "rows", "missing"))
        figures = (figure(column[key]) for key in ("mean", "min", "max"))
        table.add_row(name, column["start"][:16].replace("T", " "), *counts, *figures)
    show(table)
    hours = found["utc_offset_hours"]
    zone = "" if hours is None else f", UTC{hours:+g}"
    say(f"Each time is the start of its step, in the site's standard time{zone}.")


def show_model(model: "Model") -> None:
    from montecarlo.persistent.model import PersistentModel, day_types

    if not isinstance(model, PersistentModel):
        say(f"A gbm model of {', '.join(model.names)}, in the seasons {', '.join(model.seasons)}.")
        return
    table = new_table("persistent model", "days", "step, min", "mean", "years differ", "day types")
    for name, process in model.processes.items():
        table.add_row(
            name,
            figure(process.record_days),
            str(process.step_minutes),
            figure(process.record_mean),
            "beyond chance" if process.memory.years_differ else "by chance",
            "" if process.weekdays is None else ", ".join(day_types(process.weekdays)),
        )
    show(table)


def show_backtest(found: "Backtest", as_json: bool) -> None:
    from planning.backtest.compare import MISSES, NOT_TESTED

    if as_json:
        rows = json.loads(found.table.to_json(orient="records", double_precision=15))
        summary = {key: value for key, value in found._asdict().items() if key != "table"}
        show_json({"format_version": _BACKTEST_FORMAT_VERSION, **summary, "rows": rows})
        return
    table = new_table("", "", "measured", "synthetic", "5 to 95 %", "ratio", "verdict")
    table.columns[1].justify = table.columns[-1].justify = "left"
    for row, repeats in zip(
        found.table.itertuples(), found.table.subject.duplicated(), strict=True
    ):
        figures = figure(row.measured), figure(row.synthetic)
        band = f"{figure(row.low)} to {figure(row.high)}"
        ratio = "" if math.isnan(row.ratio) else f"{row.ratio:.2f}"
        table.add_row(
            "" if repeats else row.subject, row.measure, *figures, band, ratio, row.verdict
        )
    show(table)
    say(
        f"{found.measured_scenarios} measured and {found.scenarios:,} synthetic periods of "
        f"{found.days} days, at {found.step_minutes}-minute steps."
    )
    misses = found.table[found.table.verdict.isin(MISSES)]
    if idle := found.table.subject[found.table.verdict == NOT_TESTED].unique().tolist():
        say(f"Some measures of {', '.join(idle)} are zero on both sides, and test nothing.")
    if misses.empty:
        say("The model agrees with the record on every measure that was tested.")
    else:
        named = "; ".join(f"{row.subject} {row.measure}" for row in misses.itertuples())
        say(
            f"The model misses the record on {len(misses)} of {len(found.table)} measures: {named}."
        )
