"""The study keys of a PV array, and what each model assumes where they are left out."""

from typing import Annotated, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from planning.assets.fields import Fraction, NonNegative, Positive
from planning.assets.keys import Renewable

# The simple model takes none of these. A tracker's other keys need `tracking`.
PVWATTS_KEYS = "dc_ac_ratio", "losses_pct", "tracking", "ground_coverage_ratio", "cooling_wind_m_s"
_OF_THE_MODEL = (
    *("model", "converter_efficiency", "temperature_coefficient_per_k", "noct_c", "tilt_deg"),
    *("azimuth_deg", "albedo", "max_rotation_deg", "backtracking", "shares_inverter"),
    *PVWATTS_KEYS,
)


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


class Pv(Renewable):
    model: Literal["pvwatts", "simple"] = "pvwatts"
    converter_efficiency: Fraction = 0.96  # PVWatts' nominal inverter
    temperature_coefficient_per_k: Annotated[float, Field(ge=-0.02, le=0)] = (
        PVWATTS.temperature_coefficient_per_k
    )
    noct_c: Annotated[float, Field(ge=20, le=100)] = 45.0
    tilt_deg: Annotated[float, Field(ge=0, le=90)] | None = None
    azimuth_deg: Annotated[float, Field(ge=0, le=360)] | None = None
    albedo: Annotated[float, Field(ge=0, le=1)] = PVWATTS.albedo
    degradation_pct_per_year: Annotated[float, Field(ge=0, le=20)] | None = None
    dc_ac_ratio: Positive | None = None
    losses_pct: Annotated[float, Field(ge=0, lt=100)] | None = None
    tracking: Literal["fixed", "single_axis"] | None = None
    max_rotation_deg: Annotated[float, Field(gt=0, le=90)] | None = None
    backtracking: bool = True
    ground_coverage_ratio: NonNegative | None = None
    cooling_wind_m_s: Annotated[float, Field(ge=0, le=30)] | None = None
    shares_inverter: bool = False

    @property
    def is_detailed(self) -> bool:
        return self.model == "pvwatts"

    @property
    def is_tracking(self) -> bool:
        return self.tracking == "single_axis"

    @property
    def wants_wind(self) -> bool:
        """Whether the weather's wind, if there is any, cools its cells."""
        return self.is_detailed and self.cooling_wind_m_s is None and not self.output

    @model_validator(mode="after")
    def _check_output(self) -> Self:
        if self.output:
            self.refuse_changed(_OF_THE_MODEL, "output gives the array's power")
        return self

    @model_validator(mode="after")
    def _check_plane(self) -> Self:
        if self.is_tracking:
            if self.ground_coverage_ratio == 0:
                self.refuse_changed(("backtracking",), "a single row has no other to shade")
            return self
        self.refuse_changed(
            ("max_rotation_deg", "backtracking"), 'it applies only with tracking = "single_axis"'
        )
        if self.tilt_deg is None:
            self.refuse_changed(("azimuth_deg", "albedo"), "it applies only with tilt_deg")
        if not self.tilt_deg:
            self.refuse_changed(
                ("ground_coverage_ratio",), "it applies only with a tilt_deg above 0 or a tracker"
            )
        return self

    @model_validator(mode="after")
    def _check_shares(self) -> Self:
        if self.shares_inverter:
            self.refuse_changed(("dc_ac_ratio",), "the battery's power_kw is its inverter's rating")
        if self.losses_pct and self.losses_pct < 1:
            raise ValueError(
                f"losses_pct ({self.losses_pct:g}) looks like a fraction, but is the percentage "
                "that is lost; write 14 for 14 %, or 0 for none"
            )
        if self.dc_ac_ratio and not 0.5 <= self.dc_ac_ratio <= 5:
            raise ValueError(
                f"dc_ac_ratio ({self.dc_ac_ratio:g}) is rated_kw over the inverter's AC rating; "
                "give a ratio from 0.5 to 5, such as 1.2"
            )
        if self.ground_coverage_ratio and self.ground_coverage_ratio >= 1:
            raise ValueError(
                f"ground_coverage_ratio ({self.ground_coverage_ratio:g}) is a row's width over "
                "the rows' spacing; give a fraction below 1, such as 0.4"
            )
        return self

    @model_validator(mode="after")
    def _check_model(self) -> Self:
        if self.is_detailed:
            return self
        for key in filter(self.states, PVWATTS_KEYS):
            raise ValueError(f'the simple model has no {key}; set model to "pvwatts", or remove it')
        albedo = self.albedo if self.tilt_deg is None else SIMPLE.albedo
        return self.with_defaults(**SIMPLE._replace(albedo=albedo)._asdict())
