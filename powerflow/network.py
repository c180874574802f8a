"""pandapower networks: fetching, scaling, rating, and turning one into a Grid."""

import contextlib
import copy
import functools
import re
import warnings
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import pandapower as pp
import pandapower.networks
import pandapower.toolbox
import pandapower.topology

from powerflow.grid import BRANCH_END, BUS, Grid, build_grid
from powerflow.lanes import Records

Net: TypeAlias = Any

_MODELLED = {"bus", "line", "trafo", "shunt", "load", "gen", "sgen", "ext_grid", "measurement"}
# The equations have other roots, at voltages where no network runs.
_PLAUSIBLE_PU = (0.5, 1.5)


class NetworkError(ValueError):
    """The network cannot be used; the message says why and what to do."""


def library_names() -> list[str]:
    return sorted(name for name in dir(pandapower.networks) if re.fullmatch(r"case\d\w*", name))


def library_network(name: str) -> Net:
    """A fresh copy of one of `library_names()`."""
    return copy.deepcopy(_read_library(name))


@functools.lru_cache(maxsize=2)
def _read_library(name: str) -> Net:
    net = getattr(pandapower.networks, name)()
    for element in sorted(pandapower.toolbox.pp_elements() - _MODELLED):
        if len(net[element]):
            raise NetworkError(
                f"it has {element} elements, which the fast solver does not model; "
                "choose another network"
            )
    if pandapower.topology.unsupplied_buses(net) or not net.bus.in_service.all():
        raise NetworkError("some of its buses are not connected; choose another network")
    return net


def scale_power(net: Net, factor: float) -> None:
    """Multiply every power by `factor`, keeping voltages and per-unit impedances."""
    net.sn_mva *= factor
    net.line[["r_ohm_per_km", "x_ohm_per_km"]] /= factor
    net.line[["c_nf_per_km", "g_us_per_km", "max_i_ka"]] *= factor
    net.trafo[["sn_mva", "pfe_kw"]] *= factor
    net.shunt[["p_mw", "q_mvar"]] *= factor
    net.load[["p_mw", "q_mvar"]] *= factor


def rate_lines(net: Net, rating_kva: float | Sequence[float]) -> None:
    """Limit each line to the current that carries its rating at nominal voltage."""
    kv = net.bus.vn_kv[net.line.from_bus].to_numpy()
    circuits = (net.line.parallel * net.line.df).to_numpy()
    net.line["max_i_ka"] = np.asarray(rating_kva) / 1000 / (np.sqrt(3) * kv * circuits)


def rate_transformers(net: Net, rating_kva: float | Sequence[float]) -> None:
    # Through the derating factor: changing sn_mva would change the impedance as well.
    installed_mva = (net.trafo.sn_mva * net.trafo.parallel).to_numpy()
    net.trafo["df"] = np.asarray(rating_kva) / 1000 / installed_mva


def to_grid(net: Net) -> tuple[Grid, dict[int, int]]:
    """The network's arrays, and the position in them of each pandapower bus index.

    Every later solution starts from the voltages of the operating point that `net` holds, or
    from those at no load if that point has no solution.
    """
    solved = _solved_copy(net)
    internal = solved._ppc["internal"]
    lookup = solved._pd2ppc_lookups["bus"][net.bus.index]
    buses = np.zeros(len(lookup), BUS)
    buses["start_re"], buses["start_im"] = internal["V"].real, internal["V"].imag
    buses["min_pu"][lookup], buses["max_pu"][lookup] = net.bus.min_vm_pu, net.bus.max_vm_pu
    matrix = internal["Ybus"].tolil()
    rows = [dict(zip(*row, strict=True)) for row in zip(matrix.rows, matrix.data, strict=True)]
    grid, position = build_grid(rows, int(internal["ref"][0]), buses, _branch_ends(solved))
    return grid, dict(zip(net.bus.index.tolist(), position[lookup].tolist(), strict=True))


def _solved_copy(net: Net) -> Net:
    trial = copy.deepcopy(net)
    for _ in ("as given", "at no load"):
        # SciPy raises RuntimeError when a diverging iteration makes the Jacobian singular.
        with contextlib.suppress(pp.LoadflowNotConverged, RuntimeError), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            # numba=False: compiling pandapower's kernels takes far longer than one solution.
            pp.runpp(trial, numba=False, lightsim2grid=False, max_iteration=30)
            if trial.res_bus.vm_pu.between(*_PLAUSIBLE_PU).all():
                return trial
        for element in ("load", "gen", "sgen"):
            trial[element]["scaling"] = 0.0
    raise NetworkError(
        "its power flow has no usable solution even at no load; hold the voltage at more buses "
        "(voltage_pu), or bring the set points closer together"
    )


def _branch_ends(net: Net) -> Records:
    """Both ends of each branch in service, scaled as pandapower's `loading_percent` is."""
    internal = net._ppc["internal"]
    line, trafo = net.line, net.trafo
    line_ka = line.max_i_ka * line.df * line.parallel
    trafo_mva = trafo.sn_mva * trafo.df * trafo.parallel
    ends = np.zeros((2, len(internal["branch"])), BRANCH_END)
    terminals = internal["branch"][:, :2].real.astype(int).T
    branch = np.arange(ends.shape[1])
    sides = [("Yf", "from_bus", "hv"), ("Yt", "to_bus", "lv")]
    for side, (matrix, line_bus, winding) in enumerate(sides):
        line_kv = net.bus.vn_kv[line[line_bus]].to_numpy()
        trafo_kv = net.bus.vn_kv[trafo[f"{winding}_bus"]].to_numpy()
        rating_mva = np.concatenate(
            [line_ka * line_kv * np.sqrt(3), trafo_mva * trafo_kv / trafo[f"vn_{winding}_kv"]]
        )
        rating_pu = rating_mva[internal["branch_is"]] / net.sn_mva
        rating_pu[~(rating_pu > 0)] = np.inf  # unrated
        bus, other = terminals[side], terminals[1 - side]
        ends["bus"][side], ends["other"][side] = bus, other
        for field, columns in (("near", bus), ("far", other)):
            ends[field][side] = np.asarray(internal[matrix][branch, columns]).ravel() / rating_pu
    return ends.ravel()
