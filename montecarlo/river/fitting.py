"""A river's model from its record, or from twelve monthly means."""

import calendar
import datetime as dt
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from montecarlo.persistent.climates import MEANS, RECORD
from montecarlo.river.calibration import ENOUGH_YEARS, calibrated
from montecarlo.river.gaps import BRIDGED_DAYS, MOST_BRIDGED_DAYS, bridged
from montecarlo.river.model import MEANS_YEARS, MONTH_CORRELATION, RiverModel, Spread
from montecarlo.river.splices import MONTHS, pieces_of
from montecarlo.series import FitError, Series
from montecarlo.timeline import MONTH_DAYS, Floats

# What is usual of rivers, until a record says otherwise.
USUAL_YEAR_SD, USUAL_MONTH_SD, USUAL_YEAR_CORRELATION = 0.3, 0.45, 0.2
# A record's flashiness says more: those two are about these multiples of it.
_YEAR_SD_RATIO, _MONTH_SD_RATIO, _LEAST_FLASHINESS, _SEASON_DAYS = 0.55, 0.85, 0.35, 91
_SD_DOUBT, _CORRELATION_DOUBT = 0.35, 0.3  # between rivers: of the sd's logarithm, and of atanh

_LEAST_DAYS, _LEAST_SPAN_DAYS, _SURE_YEARS = 300, 355, 10
_MONTHS_UNSEEN = 0.25  # of their variance, in one year: more would widen the flow-duration curve
_SPARE_DAYS = 14
_SHIFT_DAYS, _SHIFTS, _MOST_PIECES = 21, 15, 160  # the farthest shift is that of one year
_TRICKLE = 0.05  # of the mean flow, which is added before a logarithm
_LAGS = np.abs(np.subtract.outer(np.arange(MONTHS), np.arange(MONTHS)))
_MONTHS_IN_YEAR = float(np.mean(MONTH_CORRELATION**_LAGS))  # their mean's share of their variance

# The made-up days between monthly means: storms into two linear reservoirs.
_MADE_UP_YEARS, _STORMS_A_DAY, _LEAST_YEAR_SD = 30, 0.15, 0.1
_RECESSION_DAYS, _RESERVOIR_SHARES = np.array([2.5, 40.0]), np.array([0.4, 0.6])


def fit_river(series: Series) -> RiverModel:
    """Raises FitError if the record lacks a part of the year, or is no river's."""
    if (series.values < 0).any():
        raise FitError("the flow is negative at times; mend those values, or leave them empty")
    start, flows = _whole_years(series)
    known = np.flatnonzero(np.isfinite(flows).all(axis=1))
    if (known_days := len(known)) < _LEAST_DAYS or known[-1] < _LEAST_SPAN_DAYS:
        raise FitError(
            f"the flow is known on {known_days} days, and a river's model needs every season; give "
            "a year or more of daily or finer values, or twelve means as flow.monthly_m3_s"
        )
    if not np.nanmax(flows) > 0:
        raise FitError("the flow is 0 throughout; check the column that is read")
    years = known_days / 365.25
    count = min(_SHIFTS, max(round(_MOST_PIECES / years) - 1 | 1, 1))
    shifts = np.round(np.linspace(-1, 1, count) * (count > 1) * _SHIFT_DAYS / math.sqrt(years))
    flows, notes = _mended(flows, start, shifts)
    factor, error, correlation = _variability(flows.mean(axis=1), start, years)
    if round(years) < _SURE_YEARS:
        notes.append(
            f"The river has {round(years, 1):g} year{'s' * (round(years, 1) != 1)} of record, so "
            "how its years differ is in part assumed, and its long-term mean flow could be "
            f"{100 * -math.expm1(-1.645 * _yearly_sd(error)):.0f} % lower. A longer record, "
            "such as a nearby gauge's with flow.scale, would settle that."
        )
    model = RiverModel(
        start.astype(dt.date),
        flows,
        shifts,
        correlation,
        factor,
        error,
        RECORD,
        known_days,
        tuple(notes),
    )
    return calibrated(model)


def from_monthly_means(means_m3_s: Sequence[float] | Floats) -> RiverModel:
    """With the floods, recessions and dry years of a usual river. January is first."""
    means = np.array(means_m3_s, float)
    if means.shape != (MONTHS,) or not (
        np.isfinite(means).all() and means.min() >= 0 < means.max()
    ):
        raise FitError("give twelve mean flows, with none negative and one or more above 0")
    start = np.datetime64("2001-01-01")
    dates = np.arange(start, start.astype("M8[Y]") + _MADE_UP_YEARS, dtype="M8[D]")
    months = dates.astype("M8[M]").astype(int) % MONTHS
    daily = _storms(len(dates)) * _seasons(means, dates)
    found = np.bincount(months, daily) / np.bincount(months)
    daily *= np.divide(means, found, out=np.zeros(MONTHS), where=found > 0)[months]

    # The storms make some of the usual spread, and the factor the rest.
    own = _spread(0, USUAL_MONTH_SD**2 - _logs(daily, start)[1].var(axis=0)).months
    weighted = own * means * MONTH_DAYS / (means @ MONTH_DAYS)
    totals = np.bincount((dates.astype("M8[Y]") - dates[0].astype("M8[Y]")).astype(int), daily)
    so_far = np.log(totals).var() + weighted @ MONTH_CORRELATION**_LAGS @ weighted
    factor = Spread(math.sqrt(max(USUAL_YEAR_SD**2 - so_far, _LEAST_YEAR_SD**2)), own)
    error = _spread(
        USUAL_YEAR_SD**2 / MEANS_YEARS, np.full(MONTHS, USUAL_MONTH_SD**2 / MEANS_YEARS)
    )
    note = (
        "The river is made from its monthly means. Its floods and recessions are assumed, and so "
        f"is a yearly flow that varies by {100 * math.sqrt(so_far + factor.year**2):.0f} %. A "
        "flashy stream gives less energy than this; before you buy, give a daily record as "
        "flow.file."
    )
    flows, shifts = daily[:, None], np.zeros(1)
    return RiverModel(
        start.astype(dt.date),
        flows,
        shifts,
        USUAL_YEAR_CORRELATION,
        factor,
        error,
        MEANS,
        0,
        (note,),
    )


def _whole_years(series: Series) -> tuple[np.datetime64, Floats]:
    """Its first day, and (days, steps of a day) up to an anniversary, at an hour or longer."""
    minutes = math.lcm(series.step_minutes, 60)
    known = np.isfinite(series.values)
    stamps, values = series.stamps()[known], series.values[known]
    if not len(stamps) or 1440 % minutes:
        raise FitError("a river's model needs daily or finer flows; give those, or twelve means")
    start, last = stamps[[0, -1]].astype("M8[D]")
    first_month = start.astype("M8[M]")
    ends = (first_month + MONTHS * np.arange(1, (last - start).astype(int) // 365 + 2)) + (
        start - first_month
    )
    # A few days beyond whole years would keep the end from joining the start, and are dropped.
    size = (ends[ends > last - _SPARE_DAYS][0] - start).astype(int) * 1440 // minutes
    slots = (stamps - start).astype("m8[m]").astype(int) // minutes
    with np.errstate(invalid="ignore"):
        flows = (np.bincount(slots, values, size) / np.bincount(slots, minlength=size))[:size]
    return start, bridged(flows.reshape(-1, 1440 // minutes), 1, wraps=True)


def _mended(flows: Floats, start: np.datetime64, shifts: Floats) -> tuple[Floats, list[str]]:
    """With short gaps filled; and longer ones too, if half of some month's pieces have one."""
    dates = start + np.arange(len(flows))
    months = dates.astype("M8[M]").astype(int) % MONTHS
    years = np.bincount(months, np.isfinite(flows).all(axis=1)) / MONTH_DAYS
    for days in (BRIDGED_DAYS, MOST_BRIDGED_DAYS):
        filled = bridged(flows, days, wraps=True)
        counts = np.array([len(each) for each in pieces_of(filled.mean(axis=1), start, shifts)])
        if (counts > years * len(shifts) / 2).all():
            break
    if lacking := [calendar.month_name[k + 1] for k in range(MONTHS) if not counts[k]]:
        raise FitError(
            f"no year has the flow throughout {', '.join(lacking)}, and a river's model needs "
            "every season; fill those days in, with 0 if it is dry or frozen, or give twelve means "
            "as flow.monthly_m3_s"
        )
    added = int(np.isfinite(filled).all(axis=1).sum() - np.isfinite(flows).all(axis=1).sum())
    note = f"{added} days of the river's flow are missing, and are filled from those on each side."
    return filled, [note] if added > 0.02 * MONTH_DAYS @ years else []


def _logs(daily: Floats, start: np.datetime64) -> tuple[Floats, Floats]:
    """Each year's mean logarithm less the usual, and each month's less its year's.

    The years run from the record's first month. What is mostly unknown is NaN.
    """
    numbers = (start + np.arange(len(daily))).astype("M8[M]").astype(int)
    rows = round(len(daily) / 365.25)
    cells = (numbers - numbers[0]) // MONTHS % rows * MONTHS + numbers % MONTHS
    known = np.isfinite(daily)
    days, sums = (
        np.bincount(cells[known], weights, rows * MONTHS).reshape(rows, MONTHS)
        for weights in (None, np.log(daily[known] + _TRICKLE * np.nanmean(daily)))
    )
    usual = days * sums.sum(axis=0) / days.sum(axis=0)
    with np.errstate(invalid="ignore"):
        years = (sums - usual).sum(axis=1) / days.sum(axis=1)
        months = (sums - usual) / days - years[:, None]
    is_whole = days.sum(axis=1) >= _LEAST_DAYS
    return np.where(is_whole, years, np.nan), np.where(is_whole[:, None], months, np.nan)


def _variability(daily: Floats, start: np.datetime64, years: float) -> tuple[Spread, Spread, float]:
    """The factor, the error of the record's means, and the correlation of years."""
    year_logs, month_logs = _logs(daily, start)
    correlation = _year_correlation(year_logs)
    flashiness = max(_flashiness(daily), _LEAST_FLASHINESS)
    year = _variance(year_logs, _YEAR_SD_RATIO * flashiness)
    months = np.array([_variance(logs, _MONTH_SD_RATIO * flashiness) for logs in month_logs.T])
    years = max(years, 1.0)
    # Years that run together say less of the long term.
    lags = np.arange(1, round(years))
    worth = years / (1 + 2 * np.sum((1 - lags / years) * correlation**lags))
    error = _spread(year / worth, months / years)
    # A record's years vary less about their own mean than the river's do, and that mean is off.
    unseen = year / years + year / worth * max(1 - years / ENOUGH_YEARS, 0)
    return _spread(unseen, _MONTHS_UNSEEN * months / years**2), error, correlation


def _flashiness(daily: Floats) -> float:
    """The standard deviation of the flow's logarithm, about its mean over a season."""
    level = np.log(daily[np.isfinite(daily)] + _TRICKLE * np.nanmean(daily))
    around = np.pad(level, _SEASON_DAYS // 2, mode="wrap")
    return float(np.std(level - np.convolve(around, np.ones(_SEASON_DAYS), "valid") / _SEASON_DAYS))


def _variance(logs: Floats, usual_sd: float) -> float:
    """Its mean, given a normal sample and a lognormal prior."""
    logs = logs[np.isfinite(logs)]
    squares = len(logs) * logs.var() if len(logs) else 0.0
    scores = np.linspace(-12, 6, 601)
    variances = (usual_sd * np.exp(_SD_DOUBT * scores)) ** 2
    surprise = scores**2 + max(len(logs) - 1, 0) * np.log(variances) + squares / variances
    return float(np.average(variances, weights=np.exp((surprise.min() - surprise) / 2)))


def _year_correlation(logs: Floats) -> float:
    """The record's and the usual one, each weighed by its precision, in Fisher's transform."""
    pairs = np.array([logs[:-1], logs[1:]])
    pairs = pairs[:, np.isfinite(pairs).all(axis=0)]
    count = pairs.shape[1]
    if count <= 3 or pairs.std(axis=1).min() < 1e-9:
        return USUAL_YEAR_CORRELATION
    found = np.corrcoef(pairs)[0, 1]
    found = np.clip(found + (1 + 3 * found) / count, -0.9, 0.9)  # a short record's is too low
    both = np.arctanh([found, USUAL_YEAR_CORRELATION])
    return max(math.tanh(np.average(both, weights=[count - 3, _CORRELATION_DOUBT**-2])), 0.0)


def _spread(year_variance: float, month_variances: Floats) -> Spread:
    """From the variance of a year's mean, and of each month about its year's."""
    own = month_variances.clip(0) / (1 - _MONTHS_IN_YEAR)
    shared = max(year_variance - _MONTHS_IN_YEAR * own.mean(), 0.0)
    return Spread(math.sqrt(shared), np.sqrt(own))


def _yearly_sd(spread: Spread) -> float:
    return math.sqrt(spread.year**2 + _MONTHS_IN_YEAR * np.mean(spread.months**2))


def _storms(days: int) -> Floats:
    rng = np.random.default_rng(0)
    rain = rng.exponential(size=days) * (rng.random(days) < _STORMS_A_DAY)
    kept = np.exp(-1 / _RECESSION_DAYS)
    response = (_RESERVOIR_SHARES * (1 - kept) * kept ** np.arange(days)[:, None]).sum(axis=1)
    return np.fft.irfft(np.fft.rfft(rain) * np.fft.rfft(response), days)


def _seasons(means: Floats, dates: NDArray[np.datetime64]) -> Floats:
    """A smooth curve with about those means: straight lines in logarithms between the months."""
    months = dates.astype("M8[M]")
    numbers = months.astype(int) % MONTHS
    along = ((dates - months).astype(int) + 0.5) / ((months + 1).astype("M8[D]") - months).astype(
        int
    )
    wanted = np.log(means + 1e-3 * means.mean())
    knots = wanted.copy()
    for _ in range(20):
        curve = np.exp(np.interp(numbers + along - 0.5, np.arange(MONTHS), knots, period=MONTHS))
        knots += wanted - np.log(np.bincount(numbers, curve) / np.bincount(numbers))
        knots = knots.clip(wanted - 1, wanted + 1)  # a sharp change would ring
    return curve
