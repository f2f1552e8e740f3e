"""A second copy of a model, which notes each setting and column that it reads."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, fields
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from assess.inputs.origins import Keys
from assess.inputs.study import Study
from assess.inputs.user_errors import users_code
from assess.modelling.data import Data
from assess.modelling.model import Analysis
from assess.modelling.settings import Settings, attributes_read

WHOLE = "*"
"""Ends the keys of a block of settings, or of a table, that was taken whole, so that any part may have been used."""


class ReadTracker:
    """`reads` holds keys such as ('settings', 'high_f', 'above') and ('data', 'catch', 'year')."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self.reads: set[Keys] = set()

    @contextmanager
    def model(self) -> Iterator[Analysis]:
        kind, settings = type(self._study.model), self._study.model.settings
        tables = {name: _TrackedData.of(data, name, self.reads) for name, data in self._study.data.items()}
        attributes: set[tuple[int, str]] = set()
        token = attributes_read.set(attributes)
        try:
            with users_code(self._study.source.name):
                kind.tables_for(settings)
                yield kind(settings, tables)
        finally:
            attributes_read.reset(token)
            self._add_settings(settings, ("settings",), attributes)

    def _add_settings(self, block: Settings, keys: Keys, attributes: set[tuple[int, str]]) -> None:
        # Dumps and copies go through __dict__. Private and cached values were made from fields before we could watch.
        made = block.__pydantic_private__ or vars(block).keys() - type(block).model_fields.keys()
        if made or (id(block), "__dict__") in attributes:
            self.reads.add((*keys, WHOLE))
        for name in type(block).model_fields:
            if (id(block), name) in attributes:
                self.reads.add((*keys, name))
            for inner_keys, inner in blocks_in(getattr(block, name), (*keys, name)):
                self._add_settings(inner, inner_keys, attributes)


def blocks_in(value: object, keys: Keys) -> Iterator[tuple[Keys, Settings]]:
    """The outermost blocks of settings in a value, with their keys."""
    if isinstance(value, Settings):
        yield keys, value
    elif isinstance(value, Mapping | list | tuple):
        for key, item in value.items() if isinstance(value, Mapping) else enumerate(value):
            yield from blocks_in(item, (*keys, str(key)))


@dataclass(frozen=True, eq=False)
class _TrackedData(Data):
    _name: str = ""
    _reads: set[Keys] = field(default_factory=set)

    @classmethod
    def of(cls, data: Data, name: str, reads: set[Keys]) -> Self:
        return cls(**{f.name: getattr(data, f.name) for f in fields(Data)}, _name=name, _reads=reads)

    def __getattribute__(self, name: str) -> object:
        if name == "frame":
            self._reads.add(("data", self._name, WHOLE))
        return super().__getattribute__(name)

    @property
    def _plain(self) -> Data:
        return Data(**{f.name: vars(self)[f.name] for f in fields(Data)})

    def __getitem__(self, column: str) -> np.ndarray:
        self._reads.add(("data", self._name, column))
        return self._plain[column]

    def __contains__(self, column: object) -> bool:
        return column in self._plain

    def __len__(self) -> int:
        return len(self._plain)

    def edges(self, column: str) -> tuple[np.ndarray, np.ndarray]:
        self._reads.add(("data", self._name, column))
        return self._plain.edges(column)

    def select(self, keep: ArrayLike) -> Self:
        return self.of(self._plain.select(keep), self._name, self._reads)
