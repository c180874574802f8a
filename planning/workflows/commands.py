"""The two kinds of work that make a result, by the names of their commands."""

from collections.abc import Callable
from typing import Unpack

from planning.results.result import Result
from planning.study.schema import Study
from planning.study.variants import has_variants
from planning.workflows.design.design import design as design_one
from planning.workflows.job import AnyStudy, Options
from planning.workflows.many_designs.cases import design_each
from planning.workflows.preparing import load_study
from planning.workflows.run import run


def design(study: AnyStudy, **options: Unpack[Options]) -> Result:
    """Find the cheapest sizes that meet the study's target. Raises InputError.

    The options are those of `run`. `scenarios` is the most that a candidate gets, and the number
    in the check; `trace`, `precision` and `sensitivity` apply to the check. See
    docs/how-to/design.md.

    A study with a sweep, variants or a `variants_file` gets a design for each case, in the table
    `designs`. See docs/how-to/many-designs.md.
    """
    study = study if isinstance(study, Study) else load_study(study)
    return (design_each if has_variants(study) else design_one)(study, **options)


COMMANDS: dict[str, Callable[..., Result]] = {"run": run, "design": design}
