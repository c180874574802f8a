"""Random weather and load: fitting, sampling, and estimates that carry their error."""

from montecarlo.model_file import load_model

__all__ = ["load_model"]
