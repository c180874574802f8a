"""The study keys of a wind turbine."""

import contextlib
import itertools
from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from planning.assets.counted import Counted, CountedSizes
from planning.assets.fields import Choices, Height, NonNegative, Positive
from planning.assets.keys import Renewable
from planning.assets.weather import USUAL_SHEAR
from planning.assets.wind import library

SPEEDS, CURVE = ("cut_in_m_s", "rated_m_s", "cut_out_m_s"), ("curve_m_s", "curve_kw")
_OF_THE_MODEL = (
    *("turbine", "hub_height_m", *SPEEDS, *CURVE, "shear_exponent", "speed_factor"),
    "air_density_kg_per_m3",
)
_USUAL_AVAILABILITY_PCT = 97.0  # that of a maker's usual warranty
_LONG_ROW_WAKE_PCT = 5.0


def usual_wake_loss_pct(count: int) -> float:
    """Of a row, four rotor diameters apart, in wind from all round: benchmarks/wake_losses.py."""
    return _LONG_ROW_WAKE_PCT * (1 - 1 / max(count, 1))


def drop_usual_tower(table: dict[str, Any]) -> None:
    """Before its turbine is changed. A stored study states the old one's usual height."""
    with contextlib.suppress(ValueError):  # of a name that is not known, or of none
        if table.get("hub_height_m") == library.find(str(table.get("turbine", ""))).hub_height_m:
            table.pop("hub_height_m", None)


class Wind(Counted, Renewable):
    turbine: str | None = None
    rated_kw: NonNegative | None = None  # type: ignore[assignment]
    hub_height_m: Height | None = None
    cut_in_m_s: NonNegative = 2.5
    rated_m_s: Positive = 10.0
    cut_out_m_s: Positive = 20.0
    shear_exponent: Annotated[float, Field(ge=0, le=1)] = USUAL_SHEAR
    curve_m_s: list[Annotated[float, Field(ge=0, le=100)]] | None = None
    curve_kw: list[NonNegative] | None = None
    speed_factor: Annotated[float, Field(gt=0, le=5)] = 1.0
    air_density_kg_per_m3: Annotated[float, Field(ge=0.5, le=1.7)] | None = None
    # Above 1, so that a fraction is not taken for a percentage.
    availability_pct: Annotated[float, Field(gt=1, le=100)] | None = None
    wake_loss_pct: Annotated[float, Field(ge=0, le=50)] | None = None

    @property
    def total_kw(self) -> float:
        return self.count * (self.rated_kw or 0.0)

    def written_out(self, name: str) -> dict[str, Self]:
        """As one plant, since its turbines all meet the same wind."""
        if self.count < 2:
            return {name: self}
        ratings = self.model_dump(include={"rated_kw", "rated_kva", "min_kvar", "max_kvar"})
        whole = {key: value and self.count * value for key, value in ratings.items()}
        if self.wake_loss_pct is None and not self.output:
            whole["wake_loss_pct"] = usual_wake_loss_pct(self.count)
        return {name: self.model_copy(update=whole | {"count": 1})}

    @field_validator("turbine")
    @classmethod
    def _full_name(cls, name: str | None) -> str | None:
        return None if name is None else library.find(name).name

    @model_validator(mode="after")
    def _choose_defaults(self) -> Self:
        if self.output:
            self.refuse_changed(_OF_THE_MODEL, "output gives the turbine's power")
            self.refuse_changed(("availability_pct", "wake_loss_pct"), "output is taken as net")
        else:
            self.with_defaults(availability_pct=_USUAL_AVAILABILITY_PCT)
        if self.turbine:
            self.refuse_changed((*SPEEDS, *CURVE), "turbine gives the power curve")
            named = library.turbines()[self.turbine]
            self.with_defaults(rated_kw=named.rated_kw, hub_height_m=named.hub_height_m)
            if self.hub_height_m and self.hub_height_m <= named.rotor_m / 2:
                raise ValueError(
                    f"hub_height_m is {self.hub_height_m:g}, and the rotor of {named.name} is "
                    f"{named.rotor_m:g} m across; raise it, or remove it for a usual tower"
                )
        needed = ("rated_kw",) if self.output else ("rated_kw", "hub_height_m")
        if lacking := " and ".join(key for key in needed if getattr(self, key) is None):
            other = (
                "" if self.output or self.turbine else ", or a turbine from `gridsizer turbines`"
            )
            raise ValueError(f"it needs {lacking}; add that{other}")
        return self

    @model_validator(mode="after")
    def _check_curve(self) -> Self:
        if self.curve_m_s is None and self.curve_kw is None:
            return self
        speeds, powers = self.curve_m_s or [], self.curve_kw or []
        if len(speeds) != len(powers) or len(speeds) < 2:
            raise ValueError(
                f"curve_m_s has {len(speeds)} values and curve_kw {len(powers)}; "
                "give both the same number, two or more"
            )
        if any(low >= high for low, high in itertools.pairwise(speeds)):
            raise ValueError(
                "curve_m_s does not rise throughout; put the speeds in order, once each"
            )
        if not any(powers):
            raise ValueError("curve_kw is all zero; give the turbine's output at each speed")
        self.refuse_changed(SPEEDS, "the curve takes its place")
        return self

    @model_validator(mode="after")
    def _check_speeds(self) -> Self:
        self.require_order("cut_in_m_s", "rated_m_s", strictly=True)
        self.require_order("rated_m_s", "cut_out_m_s")
        return self


class WindSizes(CountedSizes):
    rated_kw: Choices | None = None
