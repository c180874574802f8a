"""What could change the decision, the gravest first, in a client's words."""

import functools
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from planning.results import phrasing
from planning.results.phrasing import rounded
from planning.results.report.subject import Subject
from planning.results.report.words import (
    column_words,
    in_a_sentence,
    input_title,
    sizes_in_words,
    target_title,
    with_unit,
)
from planning.study.labels import label_of
from planning.study.life import PRICES, changing_keys

_MOST_INPUTS, _LEAST_SHARE_PCT, _GRAVEST_WARNINGS = 3, 5.0, 2


class Risk(NamedTuple):
    title: str
    text: str


def risks(subject: Subject) -> list[Risk]:
    """The last says what is taken as certain."""
    warned = [*_warnings(subject)]
    return [
        *_targets(subject),
        *warned[:_GRAVEST_WARNINGS],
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
        yield Risk(
            "A target is missed", " ".join(_misses(subject)) or "No system tried meets them all."
        )
    elif design.get("holds") == "within error":
        within, wanted = design["check"]["within_target_pct"], design["goal"]["in_years_pct"]
        is_short = within["value"] < wanted
        yield Risk(
            "The targets may not hold" if is_short else "The targets only just hold",
            f"They were met {sample.share(within['value'], is_counted=True)}, against the "
            f"{wanted:g} % asked for. The true share may be as low as "
            f"{phrasing.percent(within['low'])}.",
        )


def _misses(subject: Subject) -> Iterator[str]:
    for target in subject.design.get("targets", ()):
        key, limit, level = target["target"], target["limit"], target["level"]
        if level < limit if key.startswith("min_") else level > limit:
            words, unit = target_title(subject.study, subject.design["goal"], key)
            when = f" in year {target['worst_year']}" * bool(subject.design["worst_year"])
            yield (
                f"The {in_a_sentence(words)} is {with_unit(phrasing.exact(limit), unit)}, and this "
                f"system reaches {with_unit(phrasing.figure(level), unit)}{when}."
            )


def _uncertain_inputs(subject: Subject) -> Iterator[Risk]:
    table = subject.table("variance-shares")
    if not len(table):
        return
    words, unit = column_words(first := table.result.iloc[0], subject.study.currency)
    rows = table[(table.result == first) & (table.input != "interactions")]
    rows = rows[rows.share_pct >= min(_LEAST_SHARE_PCT, rows.share_pct.max())]
    for row in rows[:_MOST_INPUTS].itertuples():
        share = f"{row.share_pct:.0f} % of the variance of the {words}."
        if row.input == "weather":
            yield Risk("Weather and other chance", share)
            continue
        label = label_of(subject.study, row.input)
        span = with_unit(f"{rounded(row.input_p10)} to {rounded(row.input_p90)}", label.unit)
        effect = with_unit(f"{rounded(row.result_at_p10)} to {rounded(row.result_at_p90)}", unit)
        yield Risk(label.text, f"{share} Its likely range, {span}, moves that from {effect}.")


def _record(subject: Subject) -> Iterator[Risk]:
    headline = subject.summary["answer"]["headline"]
    if None in (ends := (headline.get("record_low"), headline.get("record_high"))):
        return
    low, high = (rounded(end) for end in ends)
    words, unit = column_words(headline["name"].split()[1], subject.study.currency)
    if low != high:
        yield Risk(
            "A short record",
            f"The weather is judged from {subject.summary['record']['source']}. In the long run "
            f"it could put the {words} anywhere from {low} to {with_unit(high, unit)}.",
        )


def _limits(subject: Subject) -> Iterator[Risk]:
    design = subject.design
    if at_ends := {key: design["sizes"][key] for key in design.get("on_bounds", ())}:
        yield Risk(
            "Sizes at a limit",
            f"A size beyond those tried may do better: {sizes_in_words(subject.study, at_ends)}.",
        )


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
    if len(subject.table("variance-shares")):
        return Risk("Other inputs", "Those that the study gives no range are taken as certain.")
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
        text = "So are the weather and the demand: nothing here is left to chance."
    return Risk(f"Prices and growth are {'otherwise ' * bool(varied)}taken as certain", text)
