"""The two kinds of work that make a result, by the names of their commands."""

from collections.abc import Callable

from planning.results.result import Result
from planning.workflows.design.design import design
from planning.workflows.run import run

COMMANDS: dict[str, Callable[..., Result]] = {"run": run, "design": design}
