"""The one way in for series of weather and load."""

from planning.readers.series.assemble import headers_of, read_record
from planning.readers.series.plausible import describe

__all__ = ["describe", "headers_of", "read_record"]
