"""What to buy: quantities and prices, which add up to the capital as they are printed."""

import collections
import itertools
from collections.abc import Iterator
from typing import NamedTuple

from planning.assessment.pricing import project_of
from planning.results import phrasing
from planning.results.phrasing import figure
from planning.results.report.first_page.equipment import Equipment, equipment, together
from planning.results.report.first_page.rounding import apportion, step_of
from planning.results.report.subject import Subject
from planning.results.report.words import in_a_sentence, shortened, size

_MOST_LINES, _NAME_LETTERS, _MOST_NAMED = 13, 24, 4


class Purchase(NamedTuple):
    what: Equipment
    price: float
    is_by_amount: bool = True  # its price is in proportion to its one amount


class Line(NamedTuple):
    item: str
    quantity: str = ""
    unit_price: str = ""
    price: str = ""
    is_total: bool = False


class Shopping(NamedTuple):
    lines: list[Line]
    notes: list[str]
    at_start: float = 0.0
    later: float = 0.0


def purchases(subject: Subject) -> list[Purchase]:
    """At the mean of any uncertain price, in the order of their years."""
    study, prices = subject.at_means, collections.defaultdict(list)
    if not study.economics or subject.has_no_size:
        return []
    for item in project_of(study, study.economics).items:
        prices[item.key].append(item.cost)
    found = [each for one in equipment(subject) for each in _priced(subject, one, prices)]
    found.append(Purchase(Equipment("fixed", "Fixed project cost", "", {}), sum(prices["fixed"])))
    return sorted((each for each in found if each.price), key=lambda each: each.what.from_year)


def _priced(subject: Subject, one: Equipment, prices: dict[str, list[float]]) -> Iterator[Purchase]:
    """A store's cells and inverter have a line each."""
    study = subject.at_means
    for key, store in study.stores().items():
        for part in (part for part in store.parts(key) if part.key == one.key):
            inverter, cells = prices[one.key]
            words = ("cells", "inverter") if key == "battery" else ("capacity", "converter")
            power = {"kW": part.power_kw}
            if part.charge_power_kw != part.power_kw:
                power = {"kW out": part.power_kw, "kW in": part.charge_power_kw}
            halves = zip(words, ({"kWh": part.energy_kwh}, power), (cells, inverter), strict=True)
            for word, amounts, price in halves:
                yield Purchase(one._replace(kind=f"{one.kind} {word}", amounts=amounts), price)
            return
    keys = study.machine_keys(one.key) if "." in one.key else []
    yield Purchase(one, sum(price for key in keys for price in prices[key]))


def shopping(subject: Subject, *, is_whole: bool = False) -> Shopping:
    """Unless it is to be whole, a long list has one line for each kind and year."""
    found = purchases(subject)
    if not found:
        return _unpriced(subject)
    prices = [each.price for each in found]
    # Four digits of the whole, unless the cheapest line needs more to show two.
    step = max(1.0, min(step_of(sum(prices), 4), step_of(min(prices), 2)))
    notes = [*_notes(subject, found, step)]
    if step > 1 and any(round(price) % step for price in prices):
        notes.append(f"Prices are rounded to multiples of {figure(step)}.")
    if not is_whole:
        found = _shorter(found)
    first, later = ([p for p in found if (p.what.from_year > 1) == side] for side in (False, True))
    (lines, at_start), (more, to_come) = (_lines(each, step, is_whole) for each in (first, later))
    lines.append(Line("Capital at the start", price=figure(at_start), is_total=True))
    if grant := step * round(_cash(subject, "grant")[0] / step):
        lines.append(Line("Less grants", price=figure(-grant)))
        lines.append(Line("To pay at the start", price=figure(at_start - grant), is_total=True))
    if later:
        lines += [*more, Line("Capital in all", price=figure(at_start + to_come), is_total=True)]
    return Shopping(lines, notes, at_start, to_come)


def _shorter(found: list[Purchase]) -> list[Purchase]:
    for by_year in (True, False):
        if len(found) > _MOST_LINES:
            groups = collections.defaultdict(list)
            for each in found:
                year = each.what.from_year
                groups[each.what.kind, year if by_year else year > 1].append(each)
            found = [*map(_as_one, groups.values())]
    return found


def _as_one(each: list[Purchase]) -> Purchase:
    what = together([one.what for one in each])
    if len({one.what.from_year for one in each}) > 1:
        what = what._replace(name=f"{what.name}, in stages")
    return Purchase(what, sum(one.price for one in each), len(each) == 1 and each[0].is_by_amount)


def _lines(found: list[Purchase], step: float, is_whole: bool) -> tuple[list[Line], float]:
    prices, lines = apportion([each.price for each in found], step), []
    for (what, price, is_by_amount), shown in zip(found, prices, strict=True):
        what = what if is_whole else what._replace(name=shortened(what.name, _NAME_LETTERS))
        rates = [
            f"{size(price / amount)}/{unit}" for unit, amount in what.amounts.items() if amount
        ]
        rate = rates[0] if is_by_amount and len(rates) == 1 else ""
        when = f"Year {what.from_year}: " * (what.from_year > 1)
        lines.append(Line(when + what.title, ", ".join(what.sizes), rate, figure(shown)))
    return lines, sum(prices)


def _unpriced(subject: Subject) -> Shopping:
    """A battery that was sized, in a study that gives it no price."""
    if not subject.given.battery.is_being_sized:
        return Shopping([], [])
    lines = [
        Line(one.title, ", ".join(one.sizes)) for one in equipment(subject) if one.key == "battery"
    ]
    return Shopping(lines, ["The study gives no price for it."] * bool(lines))


def _cash(subject: Subject, line: str) -> list[float]:
    """By year, from the start."""
    return [*subject.table("cash-flow").get(line, [0.0])]


def _notes(subject: Subject, found: list[Purchase], step: float) -> Iterator[str]:
    bought = {each.what.key for each in found}
    free = [one for one in equipment(subject) if one.key not in bought]
    sized = {key.rpartition(".")[0] for key in subject.design.get("sizes", ())}
    sized |= {"battery"} if subject.given.battery.is_being_sized else set()
    for is_new, words in ((True, "Needed, but not priced"), (False, "Taken as already there")):
        if each := [one for one in free if (one.key in sized) == is_new]:
            yield f"{words}: {_named(each)}."
    if loan := _cash(subject, "loan")[0]:
        yield f"A loan pays for {subject.in_money(figure(step * round(loan / step)))} at the start."
    relief = {"tax credits": sum(_cash(subject, "tax_credit"))}
    relief["later grants"] = sum(_cash(subject, "grant")[1:])
    for words, amount in relief.items():
        if amount:
            yield f"{words.capitalize()} return {subject.in_money(phrasing.about(amount))}."
    if subject.statistic("capital_cost", "p5") != subject.statistic("capital_cost", "p95"):
        yield "An uncertain price is shown at its mean."


def _named(each: list[Equipment]) -> str:
    if len(each) > _MOST_NAMED:
        kinds = itertools.groupby(sorted(each, key=lambda one: one.kind), lambda one: one.kind)
        each = [together([*group]) for _, group in kinds]
    titles = (one._replace(name=shortened(one.name, _NAME_LETTERS)).title for one in each)
    return ", ".join(map(in_a_sentence, titles))
