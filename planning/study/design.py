"""The study keys of a design, of outages to survive, and of a sensitivity analysis."""

from collections.abc import Callable, Iterator, Sequence
from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import AfterValidator, Field, model_validator

from planning.assets.counted import counts
from planning.assets.fields import NonNegative, Section, buses, choices, with_named_tables
from planning.assets.registry import KINDS
from planning.assets.storage.keys import BatterySizes
from planning.study.sizes import Limit, limits_of

OutageHours: TypeAlias = Annotated[float, Field(gt=0, le=744)]
# Above 1, so that a fraction is not taken for a percentage.
_Share: TypeAlias = Annotated[float, Field(gt=1, le=100)]
_LISTED: dict[str, Callable[[Any], Sequence[float]]] = {"bus": buses, "count": counts}


# PV comes first: the path of a search depends on the order of its axes, and a design may resume.
@with_named_tables(
    {
        name: (kind.sizes, f"The sizes to try for each [{name}.NAME], by name.")
        for name, kind in sorted(KINDS.items(), key=lambda item: item[0] != "pv")
        if kind.sizes
    }
)
class Sizes(Section):
    battery: BatterySizes | None = None

    def axes(self) -> Iterator[tuple[str, list[float]]]:
        """Each key that is searched, and its sizes or its buses."""
        for kind, table in self.model_dump(exclude_none=True).items():
            named = {f"{kind}.{name}": table[name] for name in table}
            for asset, keys in ({kind: table} if kind == "battery" else named).items():
                additions = keys.pop("addition", {})
                parts = {asset: keys} | {f"{asset}.addition.{n}": additions[n] for n in additions}
                for part, searched in parts.items():
                    for key, given in searched.items():
                        yield f"{part}.{key}", [*_LISTED.get(key, choices)(given)]


class SurvivalTarget(Section):
    hours: OutageHours
    pct: _Share


def _check_limits(table: dict[str, Any]) -> dict[str, Any]:
    limits_of(table)
    return table


class Design(Section):
    objective: Literal["mean", "cvar"] = "mean"
    cvar_pct: Annotated[float, Field(gt=1, lt=100)] = 95.0
    max_unserved_pct: Annotated[float, Field(ge=0, le=100)] | None = None
    max_outage_h: NonNegative | None = None
    min_renewable_pct: _Share | None = None
    max_co2_kg: NonNegative | None = None
    min_survival: SurvivalTarget | None = None
    max_capital_cost: NonNegative | None = None
    max_violation_h: NonNegative | None = None
    max_reserve_short_pct: NonNegative | None = None
    in_years_pct: _Share = 95.0
    published_rule: bool = False
    sizes: Sizes = Sizes()
    limits: Annotated[dict[str, Any], AfterValidator(_check_limits)] | None = None

    @property
    def has_ranges(self) -> bool:
        """With none, the search finds its own, for all that has a price."""
        return any(self.sizes.axes())

    @property
    def stated_limits(self) -> dict[str, Limit]:
        return limits_of(self.limits or {})

    @model_validator(mode="after")
    def _check_parts(self) -> Self:
        if self.objective != "cvar":
            self.refuse_changed(("cvar_pct",), 'the objective is not "cvar"')
        if self.has_ranges and self.limits:
            raise ValueError(
                "limits bound the ranges that a design finds, and sizes gives its own; keep one"
            )
        return self


class Survival(Section):
    lost: Annotated[list[str], Field(min_length=1)] | None = None
    hours: Annotated[list[OutageHours], Field(min_length=1, max_length=200)] = Field(
        default_factory=lambda: [1.0, 2.0, 4.0, 8.0, 12.0, 24.0, 48.0, 72.0]
    )
    critical_pct: _Share | None = None


class Sensitivity(Section):
    keys: Annotated[list[str], Field(min_length=1, max_length=200)] | None = None
    change_pct: Annotated[float, Field(gt=0, lt=100)] = 10.0
    scenarios: Annotated[int, Field(ge=1, le=100_000)] = 64
