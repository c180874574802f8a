"""Assets that are bought by the piece: one table stands for `count` machines."""

from typing import Annotated, Any, Self, TypeAlias

from pydantic import AfterValidator, Field, model_validator

from planning.assets.fields import AS_SIZES, Choices, Section, choices

MAX_COUNT = 1000


class Counted(Section):
    count: Annotated[int, Field(ge=0, le=MAX_COUNT)] = 1

    def written_out(self, name: str) -> dict[str, Self]:
        """The same machines as tables with no count, by name. By default, one for each."""
        if self.count < 2:
            return {name: self}
        one = self.model_copy(update={"count": 1})
        return {f"{name}_{number}": one for number in range(1, self.count + 1)}


def counts(given: Any) -> list[int]:
    """Those of a list, or of a table of min, max and step, in rising order."""
    return [round(count) for count in choices(_in_steps_of_one(given))]


def _in_steps_of_one(given: Any) -> Any:
    return {"step": 1} | given if isinstance(given, dict) else given


def _check_whole(given: Any) -> Any:
    for count in given.values() if isinstance(given, dict) else given:
        if count % 1 or count > MAX_COUNT:
            raise ValueError(f"{count:g} is not a count; give whole numbers up to {MAX_COUNT}")
    return given


Counts: TypeAlias = Annotated[Choices, AfterValidator(_check_whole), AS_SIZES]


class CountedSizes(Section):
    """With the key of one machine's rating, which a subclass adds."""

    count: Counts | None = None

    @model_validator(mode="after")
    def _check_any(self) -> Self:
        if not self.model_dump(exclude_none=True):
            raise ValueError(f"it needs {' or '.join(type(self).model_fields)}; add one")
        return self
