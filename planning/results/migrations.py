"""Opening a result that an earlier release stored."""

from typing import Any

from planning.study import migrations, overrides

_STORES = "battery", "storage"


def complete_summary(summary: dict[str, Any]) -> None:
    """Its warnings had no codes, it listed no assumptions, and its answer was one paragraph."""
    uncoded = [{"code": "uncoded", "key": "", "text": text} for text in summary["warnings"]]
    summary.setdefault("warning_details", uncoded)
    summary.setdefault("assumptions", [])
    for part in (summary, *summary.get("variants", {}).values()):
        part["answer"].setdefault("details", [])
        if "is_random" not in part:  # so it is taken to be, if its scenarios differ
            spreads = part["distributions"].values()
            part["is_random"] = any(each["p5"]["value"] != each["p99"]["value"] for each in spreads)
            part["distinct_scenarios"] = summary["scenarios"] if part["is_random"] else 1


def as_it_ran(document: dict[str, Any]) -> dict[str, Any]:
    """Its study, for the report to describe. Cells then faded only where it said so."""
    if not migrations.is_earlier(migrations.version_of(document)):
        return document
    paths = dict(overrides.leaves(document))
    tables = {path[:-1] for path in paths if path[0] in _STORES and path[-2:-1] == ("ageing",)}
    unsaid = (".".join((*table, "fade")) for table in tables if (*table, "fade") not in paths)
    return overrides.apply(document, dict.fromkeys(unsaid, False))
