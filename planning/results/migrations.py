"""Opening a result that an earlier release stored."""

from typing import Any

from planning.study import migrations


def complete_summary(summary: dict[str, Any]) -> None:
    """Its warnings had no codes, and it listed no assumptions."""
    uncoded = [{"code": "uncoded", "key": "", "text": text} for text in summary["warnings"]]
    summary.setdefault("warning_details", uncoded)
    summary.setdefault("assumptions", [])


def as_it_ran(document: dict[str, Any]) -> dict[str, Any]:
    """Its study, for the report to describe. Cells then faded only where it said so."""
    if migrations.is_earlier(migrations.version_of(document)):
        for store in (document.get("battery", {}), *document.get("storage", {}).values()):
            store.get("ageing", {}).setdefault("fade", False)
    return document
