"""A MATPOWER case as a pandapower network with the same admittance matrix and bus numbers.

pandapower's converter is not used: it makes a transformer's charging inductive, moves a tap to
whichever side has the higher voltage, and drops the rating of a branch between voltage levels.
"""

import math
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd

from planning.notices import Notice, no_effect
from planning.readers.network.checks import MAX_BUS_NUMBER, check_size
from planning.readers.network.matlab import SAVE_CASE, MatrixRow, struct_fields
from powerflow.network import Net, NetworkError

# The leading columns of each matrix. Those in capitals are used.
_COLUMNS = {
    "bus": "BUS_I TYPE PD QD GS BS area vm va BASE_KV zone VMAX VMIN",
    "gen": "BUS PG qg qmax qmin vg mbase STATUS",
    "branch": "F_BUS T_BUS R X B RATE_A rate_b rate_c RATIO ANGLE STATUS",
    "dcline": "f_bus t_bus STATUS",
}


def _numbered(names: str, first: int = 1) -> dict[str, int]:
    return {name: number for number, name in enumerate(names.split(), first)}


# What MATPOWER's functions that name the columns return, in their order.
_INDEX_FUNCTIONS = {
    "idx_bus": _numbered("PQ PV REF NONE")
    | _numbered("BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN")
    | _numbered("LAM_P LAM_Q MU_VMAX MU_VMIN", 14),
    "idx_brch": _numbered("F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS")
    | _numbered("PF QF PT QT MU_SF MU_ST", 14)
    | _numbered("ANGMIN ANGMAX", 12)
    | _numbered("MU_ANGMIN MU_ANGMAX", 20),
    "idx_gen": _numbered("GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN")
    | _numbered("MU_PMAX MU_PMIN MU_QMAX MU_QMIN", 22)
    | _numbered("PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF", 11),
}
_MAY_BE_INFINITE = {"VMAX", "VMIN", "RATE_A"}
_NOT_ELECTRICAL = {"areas", "gencost", "dclinecost", "gentype", "genfuel", "bus_name", "name"}
_REFERENCE, _ISOLATED = 3, 4


def read_matpower(text: str) -> tuple[Net, list[Notice]]:
    """The network, and warnings of what was not read."""
    fields = struct_fields(text, _INDEX_FUNCTIONS)
    for name in ("baseMVA", "bus", "branch"):
        if not fields.get(name):
            raise NetworkError(f"it has no {name}; check that the file is a complete case")
    if _lone_value(fields.pop("version", [MatrixRow(0, ["2"])])) not in ("2", 2):
        raise NetworkError(f"it is not a version 2 case; {SAVE_CASE}")
    base_mva = _lone_value(rows := fields.pop("baseMVA"))
    if not isinstance(base_mva, float) or not 0 < base_mva < math.inf:
        raise NetworkError(f"line {rows[0].line}: baseMVA must be one number above 0; correct it")
    check_size(len(fields["bus"]))
    bus, gen, branch, dcline = (_matrix(name, fields.pop(name, [])) for name in _COLUMNS)
    _check(bus, gen, branch, dcline)

    net = pp.create_empty_network(sn_mva=base_mva, add_stdtypes=False)
    bus = bus.set_index(bus.BUS_I.astype(int).to_numpy()).sort_index()
    _add_buses(net, bus)
    _add_generators(net, bus, gen[gen.STATUS > 0])
    _add_branches(net, branch)
    unread = sorted(name for name, rows in fields.items() if rows and name not in _NOT_ELECTRICAL)
    text = f"These fields of the network file are not read: {', '.join(unread)}."
    return net, [no_effect("network.file", text)] if unread else []


def _lone_value(rows: list[MatrixRow]) -> float | str | None:
    values = [value for row in rows for value in row.values]
    return values[0] if len(values) == 1 else None


def _matrix(name: str, rows: list[MatrixRow]) -> pd.DataFrame:
    """Indexed by row, from 1, with each row's line of the file."""
    columns = _COLUMNS[name].split()
    for line, values in rows:
        wanted = max(len(rows[0].values), len(columns))
        if len(values) != wanted or any(isinstance(value, str) for value in values):
            raise NetworkError(
                f"line {line}: this row of {name} has {len(values)} values; give {wanted} numbers"
            )
    data = [row.values[: len(columns)] for row in rows]
    table = pd.DataFrame(data, range(1, len(rows) + 1), columns, float)
    table["line"] = [row.line for row in rows]
    for column in filter(str.isupper, columns):
        bad = table[column].isna() if column in _MAY_BE_INFINITE else ~np.isfinite(table[column])
        _refuse(table, bad, f"{column} of this {name} is not a finite number; correct it")
    return table


def _check(bus: Any, gen: Any, branch: Any, dcline: Any) -> None:
    numbers = bus.BUS_I
    whole = (numbers % 1 == 0) & numbers.between(0, MAX_BUS_NUMBER)
    _refuse(bus, ~whole, f"give this bus a whole number, up to {MAX_BUS_NUMBER:,}")
    _refuse(bus, numbers.duplicated(), "an earlier bus has the same number; renumber one")
    _refuse(bus, ~bus.TYPE.isin([1, 2, 3, 4]), "give this bus a type of 1, 2, 3 or 4")
    _refuse(bus, bus.BASE_KV < 0, "BASE_KV is negative; give the voltage, or 0 if it is unknown")
    for table, column in ((gen, "BUS"), (branch, "F_BUS"), (branch, "T_BUS")):
        _refuse(table, ~table[column].isin(numbers), f"{column} is not in bus; correct the number")
    _refuse(branch, ~branch.STATUS.isin([0, 1]), "give this branch a status of 0 or 1")
    _refuse(branch, (branch.RATIO < 0) | (branch.RATE_A < 0), "RATIO or RATE_A is negative; fix it")
    shorted = (branch.R == 0) & (branch.X == 0) & (branch.STATUS > 0)
    _refuse(branch, shorted, "this branch has no impedance; give it some, or merge its buses")
    _refuse(
        dcline,
        dcline.STATUS > 0,
        "the fast solver does not model a dcline; set its status to 0, or remove it",
    )


def _refuse(table: Any, faulty: Any, message: str) -> None:
    if faulty.any():
        raise NetworkError(f"line {table.line[faulty].iloc[0]}: {message}")


def _add_buses(net: Net, bus: Any) -> None:
    kv = bus.BASE_KV.replace(0.0, 1.0)  # any voltage gives the same per-unit network
    live = (bus.TYPE != _ISOLATED).to_numpy()
    pp.create_buses(net, len(bus), kv.to_numpy(), index=bus.index, in_service=live)
    net.bus["min_vm_pu"], net.bus["max_vm_pu"] = bus.VMIN, bus.VMAX
    loaded = bus[(bus.PD != 0) | (bus.QD != 0)]
    pp.create_loads(net, loaded.index, loaded.PD.to_numpy(), loaded.QD.to_numpy())
    shunted = bus[(bus.GS != 0) | (bus.BS != 0)]
    pp.create_shunts(net, shunted.index, -shunted.BS.to_numpy(), shunted.GS.to_numpy())


def _add_generators(net: Net, bus: Any, gen: Any) -> None:
    at = gen.BUS.to_numpy(int)
    references = bus.index[bus.TYPE == _REFERENCE]
    pp.create_gens(net, at, gen.PG.to_numpy(), gen.vg.to_numpy(), slack=np.isin(at, references))
    for reference in references.difference(at):
        pp.create_ext_grid(net, reference)


def _add_branches(net: Net, branch: Any) -> None:
    """Lines and transformers keep their row of the branch matrix as their index."""
    start, end = (net.bus.loc[branch[column].astype(int)] for column in ("F_BUS", "T_BUS"))
    branch = branch.assign(
        from_kv=start.vn_kv.to_numpy(),
        to_kv=end.vn_kv.to_numpy(),
        live=(branch.STATUS > 0) & start.in_service.to_numpy() & end.in_service.to_numpy(),
        tap=branch.RATIO.replace(0.0, 1.0),
        rating_mva=branch.RATE_A.replace([0.0, math.inf], math.nan),
    )
    plain = (branch.tap == 1) & (branch.ANGLE == 0) & (branch.from_kv == branch.to_kv)
    _add_lines(net, branch[plain])
    _add_transformers(net, branch[~plain])


def _add_lines(net: Net, branch: Any) -> None:
    base_ohm = branch.to_kv**2 / net.sn_mva
    pp.create_lines_from_parameters(
        net,
        branch.F_BUS.to_numpy(int),
        branch.T_BUS.to_numpy(int),
        length_km=1.0,
        r_ohm_per_km=(branch.R * base_ohm).to_numpy(),
        x_ohm_per_km=(branch.X * base_ohm).to_numpy(),
        c_nf_per_km=(1e9 * branch.B / base_ohm / (2 * math.pi * net.f_hz)).to_numpy(),
        max_i_ka=(branch.rating_mva / (math.sqrt(3) * branch.to_kv)).to_numpy(),
        in_service=branch.live.to_numpy(),
        index=branch.index,
    )


def _add_transformers(net: Net, branch: Any) -> None:
    """The from end has the tap, so it is pandapower's `hv` side whatever its voltage."""
    sn_mva = branch.rating_mva.fillna(net.sn_mva)
    percent = (100 * sn_mva / net.sn_mva).to_numpy()
    pp.create_transformers_from_parameters(
        net,
        branch.F_BUS.to_numpy(int),
        branch.T_BUS.to_numpy(int),
        sn_mva=sn_mva.to_numpy(),
        vn_hv_kv=branch.from_kv.to_numpy(),
        vn_lv_kv=branch.to_kv.to_numpy(),
        vkr_percent=percent * branch.R.to_numpy(),
        vk_percent=percent * np.copysign(np.hypot(branch.R, branch.X), branch.X).to_numpy(),
        pfe_kw=0.0,
        i0_percent=0.0,
        shift_degree=branch.ANGLE.to_numpy(),
        tap_changer_type="Ratio",
        tap_side="hv",
        tap_neutral=0,
        tap_pos=1,
        tap_step_percent=100 * (branch.tap.to_numpy() - 1),
        in_service=branch.live.to_numpy(),
        index=branch.index,
    )
    net.trafo["df"] = branch.rating_mva / sn_mva  # NaN where unrated
    # A pandapower transformer cannot have capacitance, so half of it stands beside each end.
    charged = branch[branch.live & (branch.B != 0)]
    half_mvar = -charged.B * net.sn_mva / 2
    for end, q_mvar in (("F_BUS", half_mvar / charged.tap**2), ("T_BUS", half_mvar)):
        pp.create_shunts(net, charged[end].to_numpy(int), q_mvar.to_numpy())
