"""What each model of a PV array assumes where its table is silent."""

from typing import NamedTuple

# The simple model takes none of these. A tracker's other keys need `tracking`.
PVWATTS_KEYS = "dc_ac_ratio", "losses_pct", "tracking", "ground_coverage_ratio", "cooling_wind_m_s"


class _PvWatts(NamedTuple):
    """Those of PVWatts version 8 in NREL-PySAM 7.1, with its standard module."""

    dc_ac_ratio: float = 1.15
    losses_pct: float = 14.0757
    ground_coverage_ratio: float = 0.3
    max_rotation_deg: float = 45.0
    temperature_coefficient_per_k: float = -0.0037
    albedo: float = 0.2


class _Simple(NamedTuple):
    temperature_coefficient_per_k: float = -0.0045
    albedo: float = 0.25  # pvlib's default


PVWATTS, SIMPLE = _PvWatts(), _Simple()
