"""The types of the rules' arguments, and a decorator for a rule's defaults."""

from collections.abc import Callable
from typing import Annotated, TypeVar

from pydantic import Field

Rule = TypeVar("Rule", bound=Callable[..., float])

Amount = Annotated[float, Field(ge=0)]
Positive = Annotated[float, Field(gt=0)]
Count = Annotated[int, Field(ge=1)]


def rule_defaults(**defaults: str | int) -> Callable[[Rule], Rule]:
    """Give a rule its own defaults for the keys that every rule has, such as `sets` and `every`."""

    def declare(rule: Rule) -> Rule:
        vars(rule)["defaults"] = defaults
        return rule

    return declare
