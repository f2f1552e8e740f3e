"""The base of every block of settings."""

from contextvars import ContextVar
from typing import TYPE_CHECKING

from pydantic import BaseModel, ConfigDict

attributes_read: ContextVar[set[tuple[int, str]] | None] = ContextVar("attributes_read", default=None)
"""While it holds a set, that collects the id and the attribute of each block that is read."""


class Settings(BaseModel):
    """The base class of a model's settings: a pydantic model that is read-only and rejects unknown keys."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, defer_build=True, allow_inf_nan=False, coerce_numbers_to_str=True
    )

    # Hidden from type checkers, which would then allow any attribute.
    if not TYPE_CHECKING:

        def __getattribute__(self, name: str) -> object:
            if (read := attributes_read.get()) is not None:
                read.add((id(self), name))
            return super().__getattribute__(name)
