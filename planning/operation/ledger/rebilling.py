"""A ledger's totals at other prices than those that it was dispatched for."""

import numpy as np

from planning.operation.ledger.metering import Totals, running_costs
from planning.system.prices import CHARGES, EXPORT, IMPORT, Factors, sources_at_prices

_PART_OF_LINE = {"energy_cost": IMPORT, "export_income": EXPORT}
_OF_CHARGES = "demand_cost", "fixed_charge_cost"


def rebilled(totals: Totals, factors: Factors) -> Totals:
    system, bills = totals.system, dict(totals.bills)
    assets = totals.assets | {n: totals.assets[n].copy() for n in ("tariff_cost", *_OF_CHARGES)}
    for tie in system.ties:
        row = system.row[tie.key]
        of = {part: factors.get((tie.key, part), 1.0) for part in (IMPORT, EXPORT, CHARGES)}
        assets["tariff_cost"][row] *= of[IMPORT]
        assets["tariff_cost"][row + 1] *= of[EXPORT]
        for name in _OF_CHARGES:
            assets[name][row] *= of[CHARGES]
        if found := bills.get(tie.key):
            lines = {
                name: values if "_kw" in name else of[_PART_OF_LINE.get(name, CHARGES)] * values
                for name, values in found.lines.items()
            }
            for name, sign in (("energy_cost", 1), ("export_income", -1)):
                beyond = lines[name] - of[CHARGES] * found.lines[name]
                lines["total_cost"] = lines["total_cost"] + sign * beyond
            bills[tie.key] = found._replace(lines=lines)
    assets |= running_costs(sources_at_prices(system, factors), assets)
    assets["operating_cost"] += np.add(*(assets[name] for name in _OF_CHARGES))
    return totals._replace(assets=assets, bills=bills)
