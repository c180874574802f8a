"""The command that downloads a site's weather."""

from pathlib import Path
from typing import Annotated

from planning.cli import display
from planning.cli.options import OverwriteOption, option


def fetch(
    lat: Annotated[float, option("DEG", "The site's latitude; north is positive.")],
    lon: Annotated[float, option("DEG", "The site's longitude; east is positive.")],
    out: Annotated[Path, option("FILE.csv", "By default weather.csv.")] = Path("weather.csv"),
    source: Annotated[str, option("pvgis|nasa-power|open-meteo", "By default pvgis.")] = "pvgis",
    years: Annotated[
        str | None, option("FIRST-LAST", "Or one year. By default the source's last 20, or all.")
    ] = None,
    utc_offset: Annotated[
        float | None, option("H", "Of the site's standard time; by default from a map of zones.")
    ] = None,
    url: Annotated[
        str | None, option("ADDRESS", "Of a mirror or your own server, in place of the source's.")
    ] = None,
    overwrite: OverwriteOption = False,
) -> None:
    """Download years of hourly sun, wind and temperature for a site."""
    from planning.readers.services.registry import service_named
    from planning.workflows import fetch as fetching

    fetching.fetch(
        lat,
        lon,
        out,
        source=source,
        years=years,
        utc_offset=utc_offset,
        url=url,
        overwrite=overwrite,
        progress=lambda done, total: display.complain("note", f"{done} of {total} years"),
    )
    display.say(service_named(source).credit)
    display.say(f"Wrote {out}. To see what it holds: gridsizer inspect {out}")
