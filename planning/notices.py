"""The warnings and assumptions that go with an answer, each with a code and a key."""

from collections.abc import Iterable
from typing import Any, Self


class Notice(str):
    """Its text, with a `code` for its kind and the dotted `key` of the study that it concerns.

    A warning needs the planner's attention. An assumption is a setting that the study chose, or a
    default that stood in for one.
    """

    code: str
    key: str
    is_assumption: bool

    def __new__(cls, code: str, key: str, text: str, is_assumption: bool = False) -> Self:
        notice = super().__new__(cls, text)
        notice.code, notice.key, notice.is_assumption = code, key, is_assumption
        return notice

    def __getnewargs__(self) -> tuple[Any, ...]:
        return self.code, self.key, str(self), self.is_assumption

    def about(self, key: str) -> "Notice":
        """For a notice from a reader, which does not know which key named its file."""
        return Notice(self.code, key, self, self.is_assumption)

    def after(self, label: str) -> "Notice":
        return Notice(self.code, self.key, f"{label}: {self}", self.is_assumption)

    def facts(self) -> dict[str, str]:
        return {"code": self.code, "key": self.key, "text": str(self)}


def warning(code: str, key: str, text: str) -> Notice:
    return Notice(code, key, text)


def assumption(code: str, key: str, text: str) -> Notice:
    return Notice(code, key, text, is_assumption=True)


def no_effect(key: str, text: str) -> Notice:
    return Notice("no_effect", key, text)


def warnings_of(notices: Iterable[Notice]) -> list[Notice]:
    return [notice for notice in notices if not notice.is_assumption]


def assumptions_of(notices: Iterable[Notice]) -> list[Notice]:
    return [notice for notice in notices if notice.is_assumption]
