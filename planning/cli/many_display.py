"""What `design` prints for many cases: the answer, and a row for each."""

from pathlib import Path

import pandas as pd

from planning import platforms
from planning.cli.display import new_table, say, show, tell, warn
from planning.results import design_cases
from planning.results.phrasing import exact, in_money, rounded
from planning.workflows.many_designs.result import ManyDesigns

_MOST_ROWS, _MOST_WARNINGS = 40, 8


def show_designs(result: ManyDesigns, out: Path, *, verbose: bool) -> None:
    warnings = result.warnings if verbose else result.warnings[:_MOST_WARNINGS]
    more = len(result.warnings) - len(warnings)
    warn([*warnings, *[f"There are {more:,} more in the report."] * (more > 0)])
    summary, designs = result.summary, result.variants
    tell(summary["answer"]["sentence"])
    for sentence in summary["answer"]["details"] if verbose else ():
        tell(sentence)
    names = [axis["keys"][0] for axis in summary["designs"]["axes"]] or ["variant"]
    sizes, cost = summary["designs"]["sizes"], design_cases.cost_column(designs)
    headings = [name.replace(".", "\n") for name in (*names, *sizes)]
    costs = "net present" if cost == "net_present_cost" else "owner's"
    table = new_table(*headings, f"{costs}\ncost{in_money(result.study)}", "target\nholds")
    table.padding = 0
    shown = designs if verbose else designs[:_MOST_ROWS]
    for row in shown.to_dict("records"):
        values = (row[name] for name in names)
        if "variant" in names and len(names) > 1:  # whose name goes on with the swept values
            values = (str(row[name]).partition(f", {names[1]}=")[0] for name in names)
        table.add_row(
            *(exact(value) if type(value) in (int, float) else str(value) for value in values),
            *("" if pd.isna(row[key]) else exact(row[key]) for key in sizes),
            "" if pd.isna(row[cost]) else rounded(row[cost]),
            row["holds"] or row["status"],
        )
    show(table)
    if len(shown) < len(designs):
        say(f"designs.csv has these, and {len(designs) - len(shown):,} more.")
    first = platforms.quoted(out / "variant-1.study.toml")
    say(f"For one case in full, such as the first: gridsizer design {first}")
