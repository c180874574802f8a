"""Life-cycle costs: capital, replacement, maintenance and salvage, the NPC and the LCOE."""

import math
from typing import NamedTuple

import numpy as np

from montecarlo.timeline import Floats
from planning.assessment.ageing import ServiceLife, service_life
from planning.assessment.annual import RUNNING_COSTS, Annual, wear_of
from planning.assessment.incentives import Incentives, Purchases, Relief, Taxation, relief
from planning.operation.ledger.columns import Column

OWNER_COST = "owner_present_cost"
OPERATING = "maintenance_cost", *RUNNING_COSTS

# fmt: off
COLUMNS = (
    Column("net_present_cost", "net present cost", "With `[economics]`: the NPC. Capital + "
           "replacement + maintenance + running + lost load - salvage, each as a present value."),
    Column(OWNER_COST, "owner's present cost", "With a grant, a tax credit or income tax: the NPC "
           "less the present value of the grants, the credits and the tax that its costs save."),
    Column("levelised_cost_per_kwh", "levelised cost of energy",
           "The LCOE: the NPC without the lost load, over the discounted energy served."),
    Column("capital_cost", "capital", "The first purchase of each asset: at the start, unless it "
           "has a `from_year`."),
    Column("replacement_cost", "replacements", "What is bought again as it wears out."),
    Column("maintenance_cost", "maintenance", "Operation and maintenance, by the year and the "
           "running hour."),
    Column("running_cost", "running",
           "The operating cost of every year, and `stored_energy_cost`."),
    Column("stored_energy_cost", "stored energy used",
           "The price of ending a scenario with less in the stores than at its start; a credit "
           "if there is more."),
    Column("lost_load_cost", "lost load", "The unserved power and heat of every year, at their "
           "prices."),
    Column("salvage_value", "salvage", "The life that is left in the assets at the end."),
)
# fmt: on


class Item(NamedTuple):
    """Something that is bought at the start of a year, and again whenever it wears out."""

    key: str
    cost: float
    replacement: float = 0.0
    salvage: float = 0.0  # of a new one
    maintenance_per_year: float = 0.0
    maintenance_per_running_h: float = 0.0
    life_years: float = math.inf
    life_running_h: float = math.inf
    from_year: int = 1
    cells_kwh: float = 0.0  # of a battery's cells, which wear by their cycles
    incentives: Incentives = Incentives()


class Project(NamedTuple):
    years: int
    discount_rate: float
    items: list[Item]
    taxation: Taxation | None = None  # None with no grant, tax credit or income tax

    @property
    def tax_rate(self) -> float:
        return self.taxation.tax_rate if self.taxation else 0.0

    @property
    def column_names(self) -> list[str]:
        return [column.name for column in COLUMNS if self.taxation or column.name != OWNER_COST]

    @property
    def discounts(self) -> Floats:
        """For the end of each year, from year 0, which is the start."""
        return (1 + self.discount_rate) ** -np.arange(self.years + 1.0)

    def service_life(self, item: Item, use: Floats) -> ServiceLife:
        return service_life(use, item.life_years, item.from_year, self.discount_rate)


class Costs(NamedTuple):
    """Each array is by scenario and year, from year 0."""

    lines: dict[str, Floats]  # as they are paid; salvage_value is received
    present: dict[str, Floats]  # the same, discounted. A replacement counts from its own moment
    served_kwh: Floats
    relief: Relief

    @property
    def deductions(self) -> Floats:
        """From taxable income, in the ordinary running of the project."""
        return sum((self.lines[name] for name in OPERATING), self.relief.depreciation)

    @property
    def closing_gain(self) -> Floats:
        """The taxable gain on what is left when the project ends."""
        return self.lines["salvage_value"] - self.relief.book_value


def costs(project: Project, annual: Annual) -> Costs:
    """The life-cycle costs by scenario and year, from year 0, in real terms and discounted.

    project: its years, its real discount rate, and the items that it buys.
    annual: the running costs, energy and wear of every year, or of one that stands for all.

    A year's costs fall at its end, and a replacement at its own moment. Salvage is linear in the
    life that is left, as in the `microgrids` package. See "Money" in docs/method/economics.md.
    """
    shape = len(annual["served_kwh"]), project.years
    each = {name: np.broadcast_to(values, shape) for name, values in annual.items()}
    capital, bought, present_bought, maintenance, salvage = np.zeros((5, shape[0], shape[1] + 1))
    purchases = []
    for item in project.items:
        hours = each.get(f"running_h:{item.key}", np.zeros(shape))
        use = each[wear_of(item.key)] if item.cells_kwh else hours / item.life_running_h
        life = project.service_life(item, use)
        capital[:, item.from_year - 1] += item.cost
        replacements = from_year_0(item.replacement * life.bought)
        purchases.append(Purchases(item.incentives, item.from_year - 1, item.cost, replacements))
        bought += replacements
        present_bought[:, 1:] += item.replacement * life.present_bought
        salvage[:, -1] += item.salvage * (1 - life.used_at_end[:, -1])
        upkeep = item.maintenance_per_year + item.maintenance_per_running_h * hours
        maintenance[:, item.from_year :] += upkeep[:, item.from_year - 1 :]
    maintenance[:, 1:] *= each.get("maintenance_price", 1.0)
    lines = {"capital_cost": capital, "replacement_cost": bought, "maintenance_cost": maintenance}
    lines |= {name: from_year_0(each[name]) for name in (*RUNNING_COSTS, "lost_load_cost")}
    lines["salvage_value"], discounts = salvage, project.discounts
    present = {name: discounts * line for name, line in lines.items()}
    present["replacement_cost"] = present_bought
    relieved = relief(project.taxation or Taxation(), purchases)
    return Costs(lines, present, from_year_0(each["served_kwh"]), relieved)


def from_year_0(values: Floats) -> Floats:
    return np.column_stack([np.zeros(len(values)), values])


def net(lines: dict[str, Floats]) -> Floats:
    """All the costs, less salvage."""
    return np.sum([-v if name == "salvage_value" else v for name, v in lines.items()], axis=0)


def columns(project: Project, annual: Annual) -> dict[str, Floats]:
    return columns_of(project, costs(project, annual))


def columns_of(project: Project, found: Costs) -> dict[str, Floats]:
    """The net present cost (NPC) with its parts, the owner's, and the levelised cost (LCOE).

    LCOE = (NPC - the present cost of lost load) / the discounted kWh served
    """
    present = {name: line.sum(axis=1) for name, line in found.present.items()}
    total, served_kwh = net(present), (found.served_kwh * project.discounts).sum(axis=1)
    paid = total - present["lost_load_cost"]
    tax_saved = project.tax_rate * (found.deductions - found.closing_gain)
    received = found.relief.grant + found.relief.tax_credit + tax_saved
    present |= {
        "net_present_cost": total,
        OWNER_COST: total - (received * project.discounts).sum(axis=1),
        "levelised_cost_per_kwh": paid / np.where(served_kwh > 1e-6, served_kwh, np.nan),
        "running_cost": np.sum([present[name] for name in RUNNING_COSTS], axis=0),
    }
    return {name: present[name] for name in project.column_names}
