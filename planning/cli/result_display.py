"""What a run or a design prints: its warnings, the answer and one table; and the rest if asked."""

import collections
from collections.abc import Iterator

from planning.cli import detail_tables
from planning.cli.display import show, tell, warn
from planning.cli.main_table import main_table
from planning.notices import Notice
from planning.results.answers import of_variants
from planning.results.answers.clauses import foresight_details
from planning.results.phrasing import Answer
from planning.results.result import Result
from planning.study.variants import has_variants

_MOST_SENTENCES = 6  # for more variants than this, the table says it better
_MOST_ALIKE = 3  # warnings of one code and key


def show_result(result: Result, *, verbose: bool = False, foresight: bool = False) -> None:
    """`foresight` is whether the comparison with it was asked for."""
    warn(result.warnings if verbose else _without_repeats(result))
    answers = dict(zip(_labels(result), _answers(result), strict=True))
    is_ranked = len(answers) > 1 and result.study.rank_by
    says_each = len(answers) <= _MOST_SENTENCES and not is_ranked
    if says_each:
        for label, answer in answers.items():
            tell(label + answer.sentence)
    elif is_ranked:
        best = result.variants.variant[0]
        tell(f"Of {len(answers):,} variants, {best} ranks first. {answers[f'{best}: '].sentence}")
    else:
        tell(of_variants.sentence(result._outcomes))
    if foresight and not verbose:
        for label, outcome in zip(_labels(result), result._outcomes, strict=True):
            if said := " ".join(foresight_details(outcome)):
                tell(label + said)
    show(main_table(result))
    for table in detail_tables.asked_for(result):
        show(table)
    if not verbose:
        return
    for table in detail_tables.others(result):
        show(table)
    for label, answer in answers.items():
        for said in answer.details if says_each else [answer.sentence]:
            tell(label + said)
    for assumption in result.assumptions:
        tell(f"assumed: {assumption}")


def _labels(result: Result) -> list[str]:
    return [f"{o.variant.name}: " * has_variants(result.study) for o in result._outcomes]


def _answers(result: Result) -> list[Answer]:
    if has_variants(result.study):
        return [outcome.answer for outcome in result._outcomes]
    answer = result.summary["answer"]  # a design has its own
    return [Answer(answer["sentence"], answer["details"])]


def _without_repeats(result: Result) -> Iterator[str]:
    """A sweep can give the same warning for each of its variants."""
    alike: dict[tuple[str, str], list[Notice]] = collections.defaultdict(list)
    for warning in result.warnings:
        alike[warning.code, warning.key].append(warning)
    for first, *others in alike.values():
        if has_variants(result.study) and len(others) >= _MOST_ALIKE:
            yield f"{first} There are {len(others)} more like this; --verbose lists them."
        else:
            yield from (first, *others)
