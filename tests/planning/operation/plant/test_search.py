"""One step's commitment and dispatch, against brute force with scipy."""

import itertools

import numba
import numpy as np
import pytest
from scipy import optimize

from planning.operation.plant.fleet import BOILERS, CURTAILMENT, MOST_UNITS, new_fleet
from planning.operation.plant.least_cost.enumeration import commit_all
from planning.operation.plant.least_cost.heat_bound import MAX_SPLITS, SPLIT
from planning.operation.plant.least_cost.search import commit
from powerflow.lanes import spread

STEP_H = 0.25


def random_system(rng, count, with_heat):
    units = []
    for _ in range(count):
        if units and rng.random() < 0.25:
            units.append(dict(units[-1]))
            continue
        low = rng.choice([0, rng.uniform(2, 30)])
        high = low + rng.choice([0, rng.uniform(10, 90)], p=[0.05, 0.95]) + (low == 0)
        on, chp = rng.random() < 0.6, with_heat and rng.random() < 0.75
        units.append(
            {
                "min_kw": low,
                "max_kw": high,
                "ramp_up_kw": rng.choice([np.inf, rng.uniform(5, 60)]),
                "ramp_down_kw": rng.choice([np.inf, rng.uniform(5, 60)]),
                "cost_0": rng.uniform(0, 5),
                "cost_1": rng.choice([0.1, rng.uniform(0.02, 0.3)]),
                "cost_2": rng.choice([0, rng.uniform(0, 2e-3)], p=[0.3, 0.7]),
                "heat_0": chp * rng.uniform(0, 20),
                "heat_1": chp * rng.uniform(0.5, 4),
                "heat_2": chp * rng.choice([0, rng.uniform(0, 0.03)], p=[0.2, 0.8]),
                "start_cost": rng.uniform(0, 2),
                "stop_cost": rng.uniform(0, 1),
                "must_run": on and rng.random() < 0.2,
                "held_steps": int(rng.random() < 0.15),
                "has_past": True,
                "was_on": on,
                "last_kw": on * rng.uniform(low, high),
            }
        )
    boilers = [
        {"max_kw": rng.uniform(10, 100), "cost_1": rng.uniform(0, 0.2)}
        for _ in range(rng.choice([0, 0, 1, 2]) if with_heat else 0)
    ]
    capacity = sum(unit["max_kw"] for unit in units)
    most_heat = sum(u["heat_1"] * u["max_kw"] + u["heat_2"] * u["max_kw"] ** 2 for u in units)
    need = (
        rng.uniform(-0.1, 0.9) * capacity,
        rng.uniform(0.1, 0.8) * most_heat,
        rng.choice([0, rng.uniform(0, 40)]),
    )
    return units, boilers, tuple(map(float, need)), rng.choice([0, rng.uniform(0, 60)])


@pytest.fixture
def solve(open_fleet):
    def search(units, boilers, need, curtailable_kw):
        fleet = new_fleet(units, boilers)
        open_fleet(fleet, len(units), STEP_H)
        fleet["floor_kw"][len(units) + CURTAILMENT] = -curtailable_kw
        return commit(
            fleet, len(units), (*need, need[2], -np.inf), np.zeros(MAX_SPLITS, SPLIT)
        ), fleet

    return search


def choices(unit):
    """(on, lowest, highest, fixed cost per hour) for each state that the rules allow."""
    low, high, last = unit["min_kw"], unit["max_kw"], unit["last_kw"]
    if unit["was_on"]:
        reach = max(low, last - unit["ramp_down_kw"]), min(high, last + unit["ramp_up_kw"])
        yield 1, *reach, unit["cost_0"]
        if not (unit["must_run"] or unit["held_steps"] or last > max(low, unit["ramp_down_kw"])):
            yield 0, 0, 0, unit["stop_cost"] / STEP_H
    else:
        yield 0, 0, 0, 0
        if not unit["held_steps"]:
            reach = min(high, max(low, unit["ramp_up_kw"]))
            yield 1, low, reach, unit["cost_0"] + unit["start_cost"] / STEP_H


class Commitment:
    """The continuous problem of one commitment, over x = (units, curtailment, boilers)."""

    def __init__(self, units, boilers, need, curtailable_kw, states):
        on, low, high, fixed = np.array(states, float).T
        others = [0] * (1 + len(boilers))
        column = lambda key: np.r_[on * [u[key] for u in units], others]  # noqa: E731
        self.low = np.r_[low, -curtailable_kw, others[1:]]
        self.high = np.r_[high, 0, [b["max_kw"] for b in boilers]]
        self.electric = (np.arange(len(self.low)) <= len(units)).astype(float)
        self.a, self.b, self.fixed = column("cost_2"), column("cost_1"), fixed.sum()
        self.b[len(units) + 1 :] = [b["cost_1"] for b in boilers]
        self.h = column("heat_0").sum(), column("heat_1") + 1 - self.electric, column("heat_2")
        self.demand, wanted, reserve = need
        self.heat_short = max(0, wanted - self.heat(self.high))
        self.wanted = wanted - self.heat_short
        self.reserve_short = np.clip(self.demand + reserve - high.sum(), 0, reserve)

    def heat(self, x):
        return self.h[0] + self.h[1] @ x + self.h[2] @ x**2

    def cost(self, x):
        return self.fixed + self.b @ x + self.a @ x**2

    def best(self, objective, gradient, power_kw=None):
        """The least value over local searches from the box's corners and from inside it."""
        low = self.low
        if self.heat_short:
            low = np.where(self.h[1] > 0, self.high, low)
        heat = {
            "type": "ineq",
            "fun": lambda x: self.heat(x) - self.wanted + 1e-9,
            "jac": lambda x: self.h[1] + 2 * self.h[2] * x,
        }
        balance = {
            "type": "eq",
            "fun": lambda x: self.electric @ x - power_kw,
            "jac": lambda x: self.electric,
        }
        curved = zip(low, self.high, self.h[2], strict=True)
        corners = itertools.product(*({lo, hi} if h else [hi] for lo, hi, h in curved))
        inside = np.random.default_rng(0).uniform(low, self.high, (10 * self.h[2].any(), len(low)))
        values = []
        for start in [*corners, *inside]:
            x = optimize.minimize(
                objective,
                start,
                jac=gradient,
                method="SLSQP",
                bounds=list(zip(low, self.high, strict=True)),
                constraints=[heat] if power_kw is None else [heat, balance],
                options={"ftol": 1e-10, "maxiter": 50},
            ).x
            if heat["fun"](x) > -1e-6 and (power_kw is None or abs(balance["fun"](x)) < 1e-6):
                values.append((objective(x), self.cost(x)))
        return min(values, default=(np.inf, np.inf))

    def rank(self):
        least_kw, its_cost = self.best(lambda x: self.electric @ x, lambda x: self.electric)
        power_kw = np.clip(self.demand, least_kw, self.electric @ self.high)
        cost, _ = self.best(self.cost, lambda x: self.b + 2 * self.a * x, power_kw)
        if power_kw == least_kw:
            cost = min(cost, its_cost)
        return self.heat_short, self.reserve_short, abs(self.demand - power_kw), cost


def brute_force(units, boilers, need, curtailable_kw):
    problems = [
        Commitment(units, boilers, need, curtailable_kw, states)
        for states in itertools.product(*map(choices, units))
    ]
    for shortfall in ("heat_short", "reserve_short"):
        least = min(getattr(problem, shortfall) for problem in problems)
        problems = [problem for problem in problems if getattr(problem, shortfall) < least + 1e-7]
    ranks = [problem.rank() for problem in problems]
    least = min(rank[2] for rank in ranks)
    return min((rank for rank in ranks if rank[2] < least + 1e-5), key=lambda rank: rank[3])


def check_against_brute_force(solve, units, boilers, need, curtailable_kw):
    rank, fleet = solve(units, boilers, need, curtailable_kw)
    # The dispatch itself is allowed, and has the rank that is claimed for it.
    states = [
        next(state for state in choices(unit) if state[0] == on)
        for unit, on in zip(units, fleet["on"], strict=False)
    ]
    problem = Commitment(units, boilers, need, curtailable_kw, states)
    x = np.r_[fleet["kw"][: len(units) + 1], fleet["kw"][len(units) + BOILERS :]]
    assert (x >= problem.low - 1e-9).all() and (x <= problem.high + 1e-9).all()
    assert problem.heat(x) >= problem.wanted - 1e-6
    assert (abs(need[0] - problem.electric @ x), problem.cost(x)) == pytest.approx(
        rank[2:], abs=1e-9
    )

    assert rank == pytest.approx(brute_force(units, boilers, need, curtailable_kw), abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(100))
def test_power_alone_matches_brute_force(solve, seed):
    check_against_brute_force(
        solve, *random_system(np.random.default_rng(seed), 1 + seed % 8, False)
    )


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(100))
def test_power_and_heat_match_brute_force(solve, seed):
    check_against_brute_force(
        solve, *random_system(np.random.default_rng(seed), 1 + seed % 5, True)
    )


@numba.njit
def try_all(fleet, running, units, demand_kw, reserve_kw):
    need = spread(demand_kw), spread(reserve_kw), spread(reserve_kw), spread(-np.inf)
    commit_all(fleet, running, units, need, spread(True))


def test_the_priced_search_with_heat_finds_the_best_of_every_commitment(solve):
    for seed in range(150):
        units, boilers, need, curtailable_kw = random_system(np.random.default_rng(seed), 8, True)
        need = need[0], need[1] * (seed % 3) / 2, need[2]
        rank, fleet = solve(units, boilers, need, curtailable_kw)
        free = np.flatnonzero(fleet["can_on"] & fleet["can_off"])
        for choice in itertools.product((True, False), repeat=len(free)):
            fleet["can_on"][free], fleet["can_off"][free] = (
                choice,
                np.invert(np.array(choice, bool)),
            )
            other = commit(fleet, 8, (*need, need[2], -np.inf), np.zeros(MAX_SPLITS, SPLIT))
            gaps = [a - b for a, b in zip(other, rank, strict=True) if abs(a - b) > 1e-6]
            assert not gaps or gaps[0] > 0, (seed, choice)


def test_trying_every_commitment_finds_what_the_search_finds(solve, open_fleet):
    for seed in range(1500):
        rng = np.random.default_rng(seed)
        units, _, need, curtailable_kw = random_system(rng, 1 + seed % 11, False)
        if seed % 3 == 0:  # an export
            ramps = {"ramp_up_kw": np.inf, "ramp_down_kw": np.inf, "must_run": True}
            units.append({"min_kw": -rng.uniform(0, 200), "cost_1": rng.uniform(0, 0.5), **ramps})
        _, searched = solve(units, [], (need[0], 0.0, need[2]), curtailable_kw)
        fleet, count = new_fleet(units, []), len(units)
        running = open_fleet(fleet, count, STEP_H)
        running["floor_kw"][count + CURTAILMENT] = -curtailable_kw
        try_all(fleet, running, count, need[0], need[2])
        for name in ("on", "kw", "share"):
            assert np.allclose(running[name][:count].T, searched[name][:count]), (seed, name)


@pytest.mark.parametrize("idle_units", [0, MOST_UNITS])
def test_a_unit_starts_when_that_adds_to_the_income_from_export(simulate, idle_units):
    dear = {
        f"spare{k}": {"max_kw": 1, "cost_per_kwh": 9, "cost_per_h": 1} for k in range(idle_units)
    }
    tie = {
        "max_import_kw": 99,
        "max_export_kw": 99,
        "price_per_kwh": 0.3,
        "export_price_per_kwh": 0.2,
    }
    totals, _ = simulate(
        unit={
            "base": {"max_kw": 50, "cost_per_kwh": 0, "must_run": True},
            "gas": {"max_kw": 40, "cost_per_kwh": 0.1, "cost_per_h": 1, "initial_kw": 0},
            **dear,
        },
        tie={"grid": tie},
    )
    assert totals.operating_cost == pytest.approx(24 * (1 + 0.1 * 40 - 0.2 * 80))


def test_share_is_the_derivative_of_the_dispatch(solve):
    units = [{"max_kw": 100, "cost_1": 0.1, "cost_2": a, "must_run": True} for a in (1e-3, 3e-3)]
    _, fleet = solve(units, [], (60.0, 0.0, 0.0), 0)
    assert fleet["kw"][:2] == pytest.approx([45, 15])
    assert fleet["share"][:2] == pytest.approx([0.75, 0.25])


def test_forty_identical_units_need_no_search_of_their_subsets(solve):
    unit = {"min_kw": 4, "max_kw": 10, "cost_0": 1, "cost_1": 0.1}
    rank, fleet = solve([unit] * 40, [], (195.0, 0.0, 0.0), 0)
    assert fleet["on"][:40].sum() == 20
    assert rank == pytest.approx((0, 0, 0, 20 + 19.5))


def test_thirty_identical_chp_units_make_their_heat_with_the_least_power(solve):
    unit = {"max_kw": 100, "cost_1": 0.1, "heat_1": 1, "heat_2": 0.01, "must_run": True}
    # Heat is convex, so fill one unit after another: 200 kW of heat at 100 kW, and 75 at 50.
    rank, fleet = solve([unit] * 30, [], (0.0, 11 * 200 + 75.0, 0.0), 0)
    assert rank[2] == pytest.approx(1150)
    assert sorted(fleet["kw"][:30]) == pytest.approx([0] * 18 + [50] + [100] * 11, abs=1e-4)
