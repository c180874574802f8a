"""The same models in vectorised NumPy and SciPy alone: the peer for speed, and a check.

Each takes its normals from `draw(source, *shape)`, which gives the shape (scenarios, *shape).
"""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy import signal

from montecarlo.gbm.model import GbmModel
from montecarlo.persistent import droughts, marginal, score
from montecarlo.persistent.model import Track
from montecarlo.timeline import Floats, Timeline, Window

Draw: TypeAlias = Callable[..., Floats]


def gbm(model: GbmModel, draw: Draw, window: Window) -> dict[str, Floats]:
    """Wind, sun and temperature under a Gaussian copula, and load. In place where it can be."""
    drawn, root_h, shape = {}, math.sqrt(window.noise_h), (window.days, window.steps // window.days)
    if wind := model.wind:
        sd, logs = window.day(wind.volatility) * root_h, draw("wind", *shape)
        logs -= sd / 2
        logs *= sd
        hours = logs.reshape(-1, round(1 / window.noise_h))
        for step in range(1, hours.shape[1]):  # quicker than cumsum along so short an axis
            hours[:, step] += hours[:, step - 1]
        drawn["wind_speed_m_s"] = np.exp(logs, out=logs)
        logs *= window.day(wind.mean_m_s)
    if (sun := model.sun) and (air := model.temperature):
        rho = model.copulas[window.season].parameter
        first, second = np.moveaxis(draw("sun", *shape, 2), -1, 0)
        ghi = first * (window.day(sun.mean_w_m2 * sun.volatility) * root_h)
        ghi += window.day(sun.mean_w_m2)
        drawn["ghi_w_m2"] = ghi.clip(0, sun.max_w_m2, out=ghi)
        air_c = drawn["temp_air_c"] = rho * first + math.sqrt(1 - rho * rho) * second
        air_c *= window.day(air.volatility_k) * root_h
        air_c += window.day(air.mean_c)
    if load := model.load:
        kw = draw("load", *shape)
        kw *= window.day(load.sd_kw)
        kw += window.day(load.mean_kw)
        drawn["load_kw"] = np.maximum(kw, 0, out=kw)
    return {name: values.reshape(len(values), -1) for name, values in drawn.items()}


def persistent(track: Track, name: str, draw: Draw, timeline: Timeline) -> Floats:
    """Of one quantity that is weather, at its record's step or a finer one."""
    tables, step_minutes = track.tables, track.process.step_minutes
    at = marginal.frame(timeline.stamps(), timeline.step_minutes, track.daylight)
    parts = step_minutes // timeline.step_minutes
    shares = (share[parts // 2 :: parts] for share in at.shares())
    by_time = track.process.memory.volatility_by_time @ score.harmonics(*shares) / score.LOG_STEP
    state = score.first_state(lambda count: draw(f"{name} start", count), tables)
    last = np.array([tables.weights @ state.values, draw(f"{name} start")])
    factors = tables.weights[:, None] * state.values
    days, means = [], droughts.first_means(track.process.memory.reversion_h, factors)
    for of_day in by_time.reshape(timeline.days, -1):  # a day at a time stays in the cache
        normals = draw(name, 24, len(of_day) // 24 * (len(state.values) + len(state.gusts)))
        scores, ramps = _day(tables, state, normals, draw(f"{name} shared", 24, 2), of_day)
        if track.droughts:
            scores = _with_droughts(track.droughts, means, scores)
        if track.refinement:
            scores = _finer(
                track, last, scores, ramps, draw(f"{name} finer", len(of_day) * parts).T
            )
        days.append(scores)
    return _values(track.process.quantiles, at, days)


def _day(
    of: score.MemoryTables,
    state: score.ScoreState,
    normals: Floats,
    shared: Floats,
    by_time: Floats,
) -> tuple[Floats, Floats]:
    """Only the factors' turns are left in a loop: each waits for the one before."""
    values, velocities, gusts = state
    shared, by_hour = shared.transpose(2, 1, 0), normals.transpose(1, 2, 0).copy()
    of_factors, of_gusts = np.split(by_hour, [len(by_time) // 24 * len(values)], axis=1)
    kicks = _bridged(of_factors, of.shared, shared[0]) * np.sqrt(1 - of.keep**2)[:, None]
    pushes = _bridged(of_gusts, of.shared_gusts, shared[1]) * of.gust_push[:, None]
    for push in pushes:
        push += of.gust_keep[:, None] * gusts
        gusts[:] = push
    gust = pushes.sum(axis=1) + (0.5 - score.LOG_LOW / score.LOG_STEP)
    log_volatility = by_time[:, None] + of.by_gust.take(gust.astype(np.intp), mode="clip")
    total, turns = of.weights @ values, of.turns.transpose(0, 2, 1).copy()
    scores, cosines = np.empty_like(gust), np.empty_like(kicks)
    for t, kick in enumerate(kicks):
        kick += of.keep[:, None] * velocities
        for k, weight in enumerate(of.weights):
            total -= weight * values[k]
            level = (total - (score.LEVEL_LOW - score.LEVEL_STEP / 2)) * (1 / score.LEVEL_STEP)
            point = log_volatility[t] + of.by_level.take(level.astype(np.intp), mode="clip")
            cosine, sine = turns[k].take(point.astype(np.intp), axis=1, mode="clip")
            velocities[k] = cosine * kick[k] - sine * values[k]
            values[k], cosines[t, k] = cosine * values[k] + sine * kick[k], cosine
            total += weight * values[k]
        scores[t] = total
    return scores, 2 * of.weights**2 @ (1 - cosines)


def _bridged(normals: Floats, blend: Floats, shared: Floats) -> Floats:
    shocks = normals.reshape(len(shared), -1, len(blend), shared.shape[1])
    gap = shared / math.sqrt(shocks.shape[1]) - (blend @ shocks).mean(axis=1)
    return (shocks + blend[:, None] * gap[:, None, None]).reshape(-1, *shocks.shape[2:])


def _with_droughts(by: droughts.DroughtTables, means: Floats, scores: Floats) -> Floats:
    sums = scores.copy()
    for pull, threshold, depth, mean in zip(by.pulls, by.thresholds, by.depths, means, strict=True):
        moving = signal.lfilter([pull], [1, pull - 1], scores, 0, (1 - pull) * mean[None])[0]
        sums += depth * np.minimum(moving - threshold, 0)
        mean[:] = moving[-1]
    return np.interp(sums, droughts.SUMS, by.normal)


def _finer(track: Track, last: Floats, scores: Floats, ramps: Floats, normals: Floats) -> Floats:
    assert track.refinement
    parts, keep, variance, level_slope = track.refinement
    filter_ = [math.sqrt(1 - keep**2)], [1, -keep]
    noise = signal.lfilter(*filter_, normals, axis=0, zi=keep * last[1:])[0]
    before, along = np.vstack([last[:1], scores[:-1]]), (np.arange(parts)[:, None] + 0.5) / parts
    last[:] = scores[-1], noise[-1]
    fine = noise.reshape(len(scores), parts, -1) * np.sqrt(variance * ramps)[:, None]
    fine += before[:, None] + along * (scores - before)[:, None]
    excess = (variance - along * (1 - along)) * ramps[:, None]
    fine += excess * (level_slope / 2)
    return (fine / np.sqrt(1 + excess)).reshape(len(noise), -1)


def _values(quantiles: Floats, at: marginal.Frame, days: list[Floats]) -> Floats:
    rows = np.zeros((len(at.month), len(marginal.SCORES)))
    for month in np.floor(at.month).astype(int) + np.arange(2)[:, None]:
        for part in np.floor(at.day_part).astype(int) + np.arange(2)[:, None]:
            weight = (1 - abs(at.month - month)) * (1 - abs(at.day_part - part)) * at.reference
            rows += weight[:, None] * quantiles[month % marginal.MONTHS, part % marginal.DAY_PARTS]
    slopes, (low, second) = np.diff(rows, append=rows[:, -1:]), marginal.SCORES[:2]
    values = np.empty((days[0].shape[1], len(rows)))
    for day, scores in enumerate(days):
        steps = slice(day * len(scores), (day + 1) * len(scores))
        place = ((scores - low) * (1 / (second - low))).clip(0, rows.shape[1] - 1)
        below = place.astype(np.intp)
        place -= below
        below += rows.shape[1] * np.arange(len(scores))[:, None]
        values[:, steps] = (rows[steps].take(below) + place * slopes[steps].take(below)).T
    return values
