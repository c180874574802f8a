"""Checks that the fast solver models a network exactly."""

from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

from powerflow.network import Net, NetworkError

MAX_BUSES = 3000
MAX_BUS_NUMBER = 9_999_999  # pandapower makes an array as long as the highest
TAP_NUMBERS = ("pos", "neutral", "step_percent", "step_degree")

_SIDES = ("hv", "mv", "lv")
_POSITIVE = {
    "bus": ["vn_kv"],
    "line": ["length_km", "parallel"],
    "trafo": ["sn_mva", "vn_hv_kv", "vn_lv_kv", "parallel"],
    "trafo3w": [c for s in _SIDES for c in (f"sn_{s}_mva", f"vn_{s}_kv", f"vk_{s}_percent")],
    "impedance": ["sn_mva"],
    "motor": ["efficiency_percent", "cos_phi"],
}
_FINITE = {
    "line": ["r_ohm_per_km", "x_ohm_per_km", "c_nf_per_km", "g_us_per_km"],
    "trafo": ["vk_percent", "vkr_percent", "pfe_kw", "i0_percent", "shift_degree"],
    "trafo3w": [f"vkr_{side}_percent" for side in _SIDES]
    + ["pfe_kw", "i0_percent", "shift_mv_degree", "shift_lv_degree"],
    "impedance": ["rft_pu", "xft_pu", "rtf_pu", "xtf_pu"],
    "shunt": ["p_mw", "q_mvar", "step"],
    "ward": ["pz_mw", "qz_mvar"],
    "load": ["p_mw", "q_mvar", "scaling"],
    "motor": ["pn_mech_mw", "loading_percent", "scaling"],
}
_AT_BUSES = {*_FINITE, "switch", "ext_grid", "gen", "sgen", "storage"}
_SWITCHED = {"b": "bus", "l": "line", "t": "trafo", "t3": "trafo3w"}
_REMEDIES = {
    "controller": "put the state that it reaches (a tap position, say) in the network, and ",
    "asymmetric_load": "put a balanced load in its place, and ",
    "xward": "put a shunt and a source of the study in its place, and ",
}


def named(element: str, indices: Collection[Any]) -> str:
    """Such as "line 3, 4, 7, 8, 9 and 12 more"."""
    shown = ", ".join(str(index) for index in list(indices)[:5])
    return f"{element} {shown}" + (f" and {len(indices) - 5} more" if len(indices) > 5 else "")


def refuse(element: str, faulty: Any, message: str) -> None:
    """`faulty` is a flag for each row of the element's table."""
    if faulty.any():
        raise NetworkError(f"{named(element, faulty.index[faulty])}: {message}")


def refuse_unmodelled(element: str, table: Any) -> None:
    if "in_service" in table:
        refuse(
            element,
            table.in_service.map(lambda flag: flag != 0).astype(bool),
            "the fast solver does not model this kind of element; "
            f"{_REMEDIES.get(element, '')}remove it or set in_service to False",
        )


def tap_changers(net: Net) -> Iterator[tuple[str, str, Any]]:
    """The element, "tap" or "tap2", and a table of those columns without that prefix."""
    parts = ["changer_type", "side", *TAP_NUMBERS]
    for element, tap in (("trafo", "tap"), ("trafo", "tap2"), ("trafo3w", "tap")):
        changer = net[element].reindex(columns=[f"{tap}_{part}" for part in parts])
        yield element, tap, changer.set_axis(parts, axis=1)


def check_size(buses: int) -> None:
    if not 2 <= buses <= MAX_BUSES:
        remedy = "reduce it to the microgrid's part" if buses > 1 else "leave out [network]"
        raise NetworkError(f"it has {buses:,} buses, not 2 to {MAX_BUSES:,}; {remedy}")


def check_network(net: Net) -> None:
    check_size(len(net.bus))
    numbered = net.bus.index.to_series().between(0, MAX_BUS_NUMBER)
    refuse("bus", ~numbered, f"the index must be from 0 to {MAX_BUS_NUMBER:,}; renumber the buses")
    _check_numbers(net)
    _check_links(net)
    _check_impedances(net)
    _check_phase_shifters(net)
    for element, column in (
        ("trafo", "tap_dependency_table"),
        ("trafo3w", "tap_dependency_table"),
        ("shunt", "step_dependency_table"),
    ):
        if column in net[element]:
            refuse(
                element,
                net[element][column].eq(True),
                "values from a characteristic or table are not modelled; write those of the "
                f"present step into the {element} itself, and set {column} to False",
            )
    ward = net.ward[net.ward.in_service]
    refuse(
        "ward",
        (ward.ps_mw != 0) | (ward.qs_mvar != 0),
        "its constant power is not modelled; move ps_mw and qs_mvar to a load of the study",
    )


def _check_numbers(net: Net) -> None:
    for wanted, columns_of in (("a number above 0", _POSITIVE), ("a finite number", _FINITE)):
        for element, columns in columns_of.items():
            table = net[element][net[element].in_service]
            for column in columns:
                values = table[column].astype(float)
                valid = np.isfinite(values) & ((values > 0) | (columns_of is _FINITE))
                refuse(element, ~valid, f"{column} must be {wanted}; correct it")
    for element, column in (("line", "df"), ("trafo", "df"), ("shunt", "vn_kv")):  # may be empty
        refuse(element, net[element][column] <= 0, f"{column} must be above 0; correct it")
    refuse("line", net.line.max_i_ka < 0, "max_i_ka is negative; correct it")
    refuse("motor", net.motor.cos_phi > 1, "cos_phi must be at most 1; correct it")


def _check_links(net: Net) -> None:
    for element in sorted(_AT_BUSES):
        for column in net[element].filter(regex=r"^(\w\w_|from_)?bus$"):
            missing = ~net[element][column].isin(net.bus.index)
            refuse(element, missing, f"its {column} is not in the bus table; correct it")
    refuse("switch", ~net.switch.et.isin(_SWITCHED), "et must be b, l, t or t3; correct it")
    for code, element in _SWITCHED.items():
        switch = net.switch[net.switch.et == code]
        missing = ~switch.element.isin(net[element].index)
        refuse("switch", missing, f"its element is not in the {element} table; correct it")
        if element != "bus":
            ends = net[element].filter(regex=r"^(\w\w|from)_bus$").loc[switch.element].to_numpy()
            apart = switch.assign(apart=(ends != switch[["bus"]].to_numpy()).all(axis=1)).apart
            refuse("switch", apart, f"its bus is not an end of its {element}; correct it")


def _check_impedances(net: Net) -> None:
    line, impedance, trafo = (net[e][net[e].in_service] for e in ("line", "impedance", "trafo"))
    remedy = "it has no impedance; give it some, or put a closed switch in its place"
    refuse("line", (line.r_ohm_per_km == 0) & (line.x_ohm_per_km == 0), remedy)
    for way in ("ft", "tf"):
        refuse("impedance", impedance[[f"r{way}_pu", f"x{way}_pu"]].eq(0).all(axis=1), remedy)
    refuse("trafo", trafo.vk_percent == 0, "it has no impedance; give it a vk_percent")
    refuse(
        "trafo",
        trafo.vk_percent.abs() < trafo.vkr_percent.abs(),
        "its resistance is more than its impedance; give a vk_percent of at least vkr_percent",
    )


def _check_phase_shifters(net: Net) -> None:
    """pandapower would make the angle NaN, and then find no solution."""
    for element, tap, changer in tap_changers(net):
        is_ideal = (changer.changer_type == "Ideal") & changer.side.isin(_SIDES)
        is_ideal &= net[element].in_service
        has_step = changer.step_percent.notna() | (changer.step_degree.abs() > 0)
        refuse(
            element,
            is_ideal & ~(has_step & changer.pos.notna() & changer.neutral.notna()),
            f"an ideal phase shifter needs {tap}_pos, {tap}_neutral and a step; give them, or "
            f"empty {tap}_changer_type",
        )
        refuse(
            element,
            is_ideal & net[element].get("tap_at_star_point", False),
            "pandapower cannot put this phase shifter at the star point; "
            "set tap_at_star_point to False",
        )
