"""What could change the decision, the gravest first, in a client's words."""

import functools
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from planning.results import phrasing, variance_shares
from planning.results.phrasing import rounded
from planning.results.report.subject import Subject
from planning.results.report.uncertain import input_in_words, range_in_words
from planning.results.report.words import (
    column_words,
    in_a_sentence,
    input_title,
    sizes_in_words,
    target_title,
    with_unit,
)
from planning.results.variance_shares import INTERACTIONS, WEATHER
from planning.study.life import PRICES, changing_keys
from planning.study.uncertain_keys import enabled

_MOST_INPUTS, _LEAST_SHARE_PCT, _GRAVEST_WARNINGS = 3, 5.0, 2
_LEAST_MARGIN = 0.1
_NOTABLE_SHARE = 0.02  # of the answer, for its record interval to be a risk


class Risk(NamedTuple):
    title: str
    text: str


def risks(subject: Subject) -> list[Risk]:
    """The last says what is taken as certain."""
    warned = [*_warnings(subject)]
    return [
        *_targets(subject),
        *warned[:_GRAVEST_WARNINGS],
        *_short_period(subject),
        *_uncertain_inputs(subject),
        *_record(subject),
        *_limits(subject),
        *_sensitivity(subject),
        *warned[_GRAVEST_WARNINGS:],
        _certainties(subject),
    ]


def _targets(subject: Subject) -> Iterator[Risk]:
    design, sample = subject.design, subject.sample
    if subject.has_no_size:
        yield Risk("The target is missed", "The site needs more supply, whatever its battery.")
    elif design and not design["found"]:
        yield Risk("A target is missed", " ".join(_near_limits(subject, 1)) or _unmet(subject))
    elif design.get("holds") == "within error":
        within, wanted = design["check"]["within_target_pct"], design["goal"]["in_years_pct"]
        title = "The targets " + ("may not hold" if within["value"] < wanted else "only just hold")
        yield Risk(
            "The targets are not yet proven" if within["value"] == 100 else title,
            f"They were met {sample.share(within['value'], is_counted=True)}, against the "
            f"{wanted:g} % asked for. The true share may be as low as "
            f"{phrasing.percent(within['low'])}.",
        )
    elif close := " ".join(_near_limits(subject, 1 - _LEAST_MARGIN)):
        yield Risk("A target only just holds", close)


def _unmet(subject: Subject) -> str:
    """The check has other scenarios than the search, and may find no miss."""
    within_pct = subject.design["check"].get("within_target_pct", {}).get("value", 0.0)
    if within_pct >= subject.design["goal"]["in_years_pct"]:
        return "This system fell short in the search, though not when it was checked again."
    return "No system that was tried meets all the targets together."


def _near_limits(subject: Subject, share: float) -> Iterator[str]:
    """The targets that use more than this share of what they allow."""
    for target in subject.design.get("targets", ()):
        key, limit, level = target["target"], target["limit"], target["level"]
        used, allowed = (100 - level, 100 - limit) if key.startswith("min_") else (level, limit)
        if used > share * allowed + 1e-9:
            words, unit = target_title(subject.study, subject.design["goal"], key)
            when = f" in year {target['worst_year']}" * bool(subject.design["worst_year"])
            yield (
                f"The {in_a_sentence(words)} is {with_unit(phrasing.exact(limit), unit)}, and this "
                f"system reaches {with_unit(phrasing.figure(level), unit)}{when}."
            )


def _short_period(subject: Subject) -> Iterator[Risk]:
    if subject.study.economics and (days := subject.study.time.days) < 365:
        text = f"The costs of a whole year are scaled from {phrasing.counted(days, 'day')}."
        yield Risk("A short simulation", text)


def _uncertain_inputs(subject: Subject) -> Iterator[Risk]:
    table = subject.table(variance_shares.NAME)
    if not len(table):
        return
    words, unit = column_words(first := table.result.iloc[0], subject.study.currency)
    rows = table[(table.result == first) & (table.input != INTERACTIONS)]
    rows = rows[rows.share_pct >= min(_LEAST_SHARE_PCT, rows.share_pct.max())]
    for row in rows[:_MOST_INPUTS].itertuples():
        share = f"Accounts for {min(row.share_pct, 100):.0f} % of the variance in the {words}."
        name = input_in_words(subject.study, row.input)
        if row.input != WEATHER:
            span = range_in_words(subject.study, row.input, row.input_p10, row.input_p90)
            effect = f"{rounded(row.result_at_p10)} to {rounded(row.result_at_p90)}"
            share += f" Its likely range, {span}, takes that from {with_unit(effect, unit)}."
        yield Risk(name, share)


def _record(subject: Subject) -> Iterator[Risk]:
    headline, effects = subject.summary["answer"]["headline"], []
    low, high = headline.get("record_low"), headline.get("record_high")
    if low is not None and high is not None and high - low > _NOTABLE_SHARE * abs(high):
        words, unit = column_words(headline["name"].split()[1], subject.study.currency)
        span = with_unit(f"{rounded(low)} to {rounded(high)}", unit)
        effects.append(f"the {words} could be {span}")
    design = subject.design
    least_pct = design.get("check", {}).get("within_target_pct", {}).get("record_low")
    if least_pct is not None and least_pct < design["goal"]["in_years_pct"]:
        often = f"in as few as {int(least_pct)} % of {subject.sample.span}s"
        effects.append(f"the targets could {f'be met {often}' if least_pct >= 1 else 'be missed'}")
    if effects:
        source = subject.summary["record"]["source"]
        text = f"The weather is judged from {source}, so in the long run {', and '.join(effects)}."
        yield Risk("A short record", text)


def _limits(subject: Subject) -> Iterator[Risk]:
    design, study = subject.design, subject.study
    if at_ends := {key: design["sizes"][key] for key in design.get("on_bounds", ())}:
        sizes = sizes_in_words(study, at_ends)
        text = f"These are the last of those tried, and one beyond may do better: {sizes}."
        yield Risk("Sizes at the end of their range", text)
    held = (key for key, span in design.get("ranges", {}).items() if span["at_limit"])
    if sizes := sizes_in_words(study, {key: design["sizes"][key] for key in held}):
        yield Risk("Sizes at a stated limit", f"The limit, and not the cost, sets these: {sizes}.")


def _sensitivity(subject: Subject) -> Iterator[Risk]:
    for row in subject.table("sensitivity")[:1].itertuples():
        words, unit = column_words(row.result.split()[1], subject.study.currency)
        name = in_a_sentence(input_title(subject.study, row.input))
        yield Risk(
            "The input that matters most",
            f"Taking the {name} {row.change_pct:g} % lower or higher "
            f"makes the {words} {rounded(row.lower)} or {with_unit(rounded(row.higher), unit)}.",
        )


@functools.cache
def _told() -> list[dict[str, Any]]:
    return tomllib.loads(Path(__file__).with_suffix(".toml").read_text("utf-8"))["risk"]


def _warnings(subject: Subject) -> Iterator[Risk]:
    """Without those that name another variant."""
    others = tuple(f"{name}: " for name in subject.result.summaries if name != subject.name)
    codes = {notice.code for notice in subject.result.warnings if not notice.startswith(others)}
    return (Risk(told["title"], told["text"]) for told in _told() if codes & {*told["codes"]})


def _certainties(subject: Subject) -> Risk:
    study = subject.study
    if enabled(study):
        return Risk(
            "The other inputs are taken as certain",
            "The figures allow only for those with a range.",
        )
    keys = changing_keys(study)
    nouns = dict(zip(PRICES, ("fuel prices", "tariffs", "maintenance costs"), strict=True))
    varied = [
        f"yearly swings in {noun}"
        for price, noun in nouns.items()
        if f"economics.{price}_volatility_pct_per_year" in keys
    ]
    varied += ["an error in growth"] * any("growth_sd" in key for key in keys)
    text = "No figure here allows for their being wrong."
    if varied:
        text = f"The figures allow only for {phrasing.listed(varied)}."
    elif not subject.sample.is_random:
        text = "So are the weather and the demand, though other years will differ from those given."
    return Risk(f"Prices and growth are {'otherwise ' * bool(varied)}taken as certain", text)
