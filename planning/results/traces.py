"""Every step of one scenario, found by running it again: traces, tables and network extremes."""

import dataclasses
import json
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy

from montecarlo.timeline import Floats
from planning.assets.network.wiring import Wiring
from planning.execution.blocks import planned
from planning.execution.build import Built
from planning.execution.simulation import Simulated
from planning.operation.ledger.flows import Dispatch
from planning.operation.ledger.ledger import window_columns
from planning.system.prices import at_prices

_PIVOTS, _MOST_RELAXED = 50, 200
_WORST = 3
_CROWDED = 0.4  # of the usual distance to the nearest node


def trace(built: Built, scenario: int) -> tuple[pd.DataFrame, Simulated]:
    frames, factors = [], built.uncertain.price_factors(scenario) if built.uncertain else {}

    def keep(dispatch: Dispatch) -> None:
        billed = dataclasses.replace(dispatch, system=at_prices(dispatch.system, factors))
        columns = window_columns(billed, 0)
        if built.wiring and dispatch.system.network:
            power, voltage = phasors(dispatch, 0)
            base_kva = dispatch.system.network.base_kva  # which follows an uncertain load
            columns |= _bus_columns(built.wiring, power * base_kva, np.abs(voltage))
        frames.append(pd.DataFrame(columns, copy=True))

    simulated = planned(built.for_scenarios([scenario])).run([scenario], [keep], is_traced=True)
    return pd.concat(frames, ignore_index=True), simulated


def phasors(dispatch: Dispatch, k: int) -> list[Any]:
    """Each bus's power and its voltage, in per unit; NaN in a step that has none."""
    assert dispatch.buses is not None
    is_unsolved = np.isnan(dispatch.series["min_voltage_pu"][:, k, None])
    known = np.where(is_unsolved, np.nan, dispatch.buses[:, k])
    return np.split(np.ascontiguousarray(known).view(complex), 2, axis=1)


def _bus_columns(wiring: Wiring, power_kva: Any, voltage_pu: Floats) -> dict[str, Floats]:
    """Buses joined by closed switches show their injection once: at the slack, or the first."""
    position, slack = wiring.position, wiring.buses.slack
    shown_at = {position[bus]: bus for bus in [*reversed(position), slack]}
    columns, none = {}, np.zeros(len(power_kva))
    for bus in wiring.geo:
        i = position.get(bus)
        kva = power_kva[:, i] if i is not None and shown_at[i] == bus else none
        columns[f"bus{bus}_p_kw"], columns[f"bus{bus}_q_kvar"] = kva.real, kva.imag
        columns[f"bus{bus}_vm_pu"] = none * np.nan if i is None else voltage_pu[:, i]
    return columns


class Tables(NamedTuple):
    lone_row: pd.DataFrame  # of a study of one scenario; empty for any other
    traces: dict[int, pd.DataFrame]
    others: dict[str, pd.DataFrame]  # by their files' names


def variant_tables(built: Built, scenarios: int, traced: list[int]) -> Tables:
    """The first scenario is run only once, since an LP's may be slow."""
    always, is_certain = built.simulation.operator.first_scenario_tables, not built.is_drawn
    wanted = set(traced)
    if scenarios == 1 or is_certain or always:
        wanted.add(0)
    learnt = built.simulation.first_year.operator.tables()
    found = Tables(
        pd.DataFrame(), {}, {name: pd.DataFrame(table) for name, table in learnt.items()}
    )
    for k in sorted(wanted):
        is_schedule = k == 0 and is_certain
        if is_schedule or k in traced:
            steps, (columns, ledger) = trace(built, k)
        else:
            steps, (columns, ledger) = pd.DataFrame(), planned(built.for_scenarios([k])).run([k])
        if k in traced:
            found.traces[k] = steps
        if is_schedule:
            found.others["schedule"] = steps
        if scenarios == 1:
            found = found._replace(lone_row=pd.DataFrame(columns).rename_axis("scenario"))
        for name, make in ledger.tables.items():
            names = [name] if is_schedule or (k == 0 and name in always) else []
            if k in traced and name not in always:
                names.append(f"{name}-{k}")
            if names:
                table = pd.DataFrame(make({column: steps[column].to_numpy() for column in steps}))
                found.others.update(dict.fromkeys(names, table))
    return found


class NetworkView:
    def __init__(self, wiring: Wiring) -> None:
        self._wiring, self._ends = wiring, wiring.grid.branch_ends
        self._low_pu = self._high_pu = np.full(len(wiring.grid.buses), np.nan)
        self._loading = np.zeros(len(self._ends))

    def add(self, voltage_pu: np.ndarray) -> None:
        """Phasors, of shape (steps, buses); NaN where there is no solution."""
        ends, size_pu = self._ends, np.abs(voltage_pu)
        self._low_pu = np.fmin(self._low_pu, np.fmin.reduce(size_pu))
        self._high_pu = np.fmax(self._high_pu, np.fmax.reduce(size_pu))
        current = (
            voltage_pu[:, ends["bus"]] * ends["near"] + voltage_pu[:, ends["other"]] * ends["far"]
        )
        self._loading = np.fmax(self._loading, np.fmax.reduce(np.abs(current)))

    def drawing(self) -> dict[str, Any]:
        """Lists by node, a node being buses that switches join, or a transformer's star point."""
        wiring, branches = self._wiring, self._ends[: len(self._ends) // 2]
        names = {node: bus for bus, node in reversed(wiring.position.items())}
        sources: dict[int, list[str]] = {}
        for name, bus in wiring.source_buses:
            sources.setdefault(wiring.position[bus], []).append(name)
        nodes, limits = range(len(wiring.grid.buses)), wiring.grid.buses
        pairs = np.column_stack([branches["bus"], branches["other"]]).astype(int)
        places = _given_places([wiring.geo.get(names.get(node, -1)) for node in nodes])
        if places is None:  # by the buses' numbers, so that another slack gives the same drawing
            ranks = np.argsort(np.argsort([names.get(node, np.inf) for node in nodes]))
            places = _layout(len(nodes), ranks[pairs])[ranks]
        margin_pu = np.minimum(self._low_pu - limits["min_pu"], limits["max_pu"] - self._high_pu)
        return {
            "bus": [names.get(node) for node in nodes],
            "sources": [sources.get(node, []) for node in nodes],
            "places": places.round(6).tolist(),
            "low_pu": _known(self._low_pu),
            "high_pu": _known(self._high_pu),
            "is_outside": (margin_pu < -1e-6).tolist(),
            "worst_buses": np.argsort(margin_pu, kind="stable")[:_WORST].tolist(),
            "branches": pairs.tolist(),
            "loading_pct": _known(100 * self._loading.reshape(2, -1).max(axis=0)),
        }


def _known(values: Floats) -> list[float | None]:
    return [round(value, 5) if np.isfinite(value) else None for value in values.tolist()]


def _given_places(geo: list[Any]) -> Floats | None:
    """The network's own, if each node has one that is clear of the others."""
    try:
        places = np.array([json.loads(point)["coordinates"][:2] for point in geo], float)
    except (KeyError, TypeError, ValueError):
        return None
    if places.shape != (len(geo), 2) or not np.isfinite(places).all():
        return None
    gaps = scipy.spatial.KDTree(places).query(places, k=2)[0][:, 1]
    return places if gaps.min() > _CROWDED * np.median(gaps) else None


def places_of(count: int, pairs: np.ndarray) -> Floats | None:
    """For a network as it came; None unless it is all joined."""
    graph = scipy.sparse.coo_array((np.ones(len(pairs)), pairs.T), (count, count))
    is_joined = count > 1 and scipy.sparse.csgraph.connected_components(graph)[0] == 1
    return _layout(count, pairs) if is_joined else None


def _layout(count: int, pairs: np.ndarray) -> Floats:
    """So that distances on the page are like those along the branches."""
    graph = scipy.sparse.coo_array((np.ones(len(pairs)), pairs.T), (count, count)).tocsr()
    pivots = (
        np.arange(count)
        if count <= _MOST_RELAXED
        else np.linspace(0, count - 1, _PIVOTS, dtype=int)
    )
    hops = scipy.sparse.csgraph.shortest_path(
        graph, directed=False, unweighted=True, indices=pivots
    ).T
    squares = hops**2 - (hops**2).mean(axis=0)
    axes, sizes, _ = np.linalg.svd(
        squares - squares.mean(axis=1, keepdims=True), full_matrices=False
    )
    places = axes[:, :2] * np.sqrt(sizes[:2] / 2)
    if count > _MOST_RELAXED:
        return places
    # Scaling alone puts sibling branches on one line; stress majorisation parts them.
    places += np.random.default_rng(0).normal(0, 0.1, places.shape)
    weights = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)[..., None]
    for _ in range(200):
        apart = places[:, None] - places
        wanted = (
            places + apart * (hops / np.maximum(np.linalg.norm(apart, axis=2), 1e-9))[..., None]
        )
        places = (places + (weights * wanted).sum(axis=1) / weights.sum(axis=1)) / 2
    return places
