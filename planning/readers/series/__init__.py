"""The one way in for series of weather and load."""

from planning.readers.series.assemble import read_record
from planning.readers.series.summary import describe

__all__ = ["describe", "read_record"]
