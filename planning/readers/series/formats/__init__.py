"""The formats that are known by their content.

To add one, write a reader that returns None for any other file, and list it here. A reader
only finds the table and what the file says of it. The rows then take the same path as any other
table's, which bears re-saving, keeps 29 February and can name a bad line.
"""

from planning.readers.series.formats import downloads, gauges, meter_files, weather_files

# Given the file's text, before it is split into cells.
DOCUMENT_READERS = (
    meter_files.read_green_button,
    downloads.read_pvgis_json,
    weather_files.read_tmy2,
)
# Given a sheet of cells, whether from text or from a workbook.
SHEET_READERS = (
    downloads.read_fetched,
    gauges.read_usgs,
    gauges.read_grdc,
    meter_files.read_nem12,
    weather_files.read_epw,
    weather_files.read_tmy3,
    weather_files.read_srw,
    downloads.read_nasa_power,
    downloads.read_open_meteo,
    downloads.read_renewables_ninja,
    downloads.read_pvgis,
    downloads.read_cams,
    downloads.read_inmet,
    weather_files.read_sam_csv,
)
