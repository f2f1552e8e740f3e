"""The design matrix of a GLM. Each term uses one coefficient in each row, so the matrix is stored as indices."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import solve_triangular
from scipy.sparse import csr_array

from assess import InputError

from ..common.messages import listed
from .formula import Columns, Factor, Formula

_MOST_COEFFICIENTS = 5000
_MOST_COMBINATIONS = 10_000
_ALIASED = 1e-9


def level_text(value: Any) -> str:
    return f"{value:.12g}" if isinstance(value, float) else str(value)


class Levels:
    """The levels of a categorical factor that occur in the records, in order."""

    def __init__(self, factor: Factor, records: Columns, reference: Mapping[str, Any]) -> None:
        self.factor = factor
        self.column = factor.columns[0]
        self.codes, self.values = pd.factorize(factor.compute(records), sort=True)
        self.labels = np.array([self._label(value) for value in self.values.tolist()], dtype=object)
        self.reference = self.find(reference[self.column], "reference") if self.column in reference else 0

    def _label(self, value: Any) -> str:
        upper = self.factor.upper_edge
        if upper is None:
            return level_text(value)
        if np.isinf(value) or np.isinf(upper(value)):
            return f"under {upper(value):.12g}" if np.isinf(value) else f"{value:.12g} and over"
        return f"{value:.12g} to {upper(value):.12g}"

    def find(self, value: Any, setting: str) -> int:
        """Return the level of a value that the settings give."""
        label = level_text(value)
        if self.factor.upper_edge and not isinstance(value, str):
            label = self._label(float(self.factor.compute({self.column: np.array(value)})))
        if label not in self.labels:
            raise InputError(
                f"settings.{setting}.{self.column}: no usable record has the level '{label}'. "
                f"The levels are {listed(self.labels, 20)}."
            )
        return list(self.labels).index(label)

    def codes_of(self, rows: Columns) -> np.ndarray:
        return pd.Index(self.values).get_indexer(self.factor.compute(rows))


class DesignMatrix(NamedTuple):
    """For each term, the coefficient [row] that it uses and its multiplier [row]. Index `width` stands for zero."""

    places: list[np.ndarray]
    multipliers: list[np.ndarray | None]
    width: int

    def times(self, padded: Any) -> Any:
        """Return the linear predictor Xβ [row], in NumPy or JAX. `padded` is β with a zero appended."""
        pairs = zip(self.places, self.multipliers, strict=True)
        return sum(padded[place] if factor is None else padded[place] * factor for place, factor in pairs)

    def sparse(self) -> csr_array:
        places = np.column_stack(self.places)
        rows, terms = places.shape
        values = np.column_stack([np.ones(rows) if factor is None else factor for factor in self.multipliers])
        entries = values.ravel(), places.ravel(), np.arange(0, rows * terms + 1, terms)
        return csr_array(entries, shape=(rows, self.width + 1))[:, : self.width]

    def keeping(self, kept: np.ndarray) -> "DesignMatrix":
        """Return the matrix of the `kept` coefficients alone, which holds the others at zero."""
        moved = np.append(np.where(kept, np.cumsum(kept) - 1, kept.sum()), kept.sum()).astype(np.int32)
        return DesignMatrix([moved[place] for place in self.places], self.multipliers, int(kept.sum()))


class LinearPredictor:
    """Computes Xβ faster than `DesignMatrix.times`, by summing factors once for each combination of their levels."""

    def __init__(self, matrix: DesignMatrix) -> None:
        pairs = list(zip(matrix.places, matrix.multipliers, strict=True))
        slopes = [(place[:1] if np.ptp(place) == 0 else place, x) for place, x in pairs if x is not None]
        self._slopes = DesignMatrix([place for place, _ in slopes], [x for _, x in slopes], matrix.width)
        groups: list[tuple[list[np.ndarray], np.ndarray]] = []
        for place in (place for place, x in pairs if x is None):
            if groups:
                codes, combinations = pd.factorize(groups[-1][1] * (matrix.width + 1) + place)
                if len(combinations) <= _MOST_COMBINATIONS:
                    groups[-1] = [*groups[-1][0], place], codes
                    continue
            groups.append(([place], pd.factorize(place)[0]))
        self._groups = []
        for places, codes in groups:
            first = np.unique(codes, return_index=True)[1]
            self._groups.append((np.array([place[first] for place in places]), codes.astype(np.int32)))

    def __call__(self, padded: Any) -> Any:
        return sum((padded[places].sum(axis=0)[codes] for places, codes in self._groups), self._slopes.times(padded))


class _Term(NamedTuple):
    categorical: list[str]
    numeric: list[str]
    contrasts: list[str]
    """The factors whose reference level has no coefficient here."""
    cells: np.ndarray
    """The combinations of levels that occur."""
    places: np.ndarray
    """The coefficient of each cell; -1 for none."""


class Design:
    """Treatment contrasts, as in R: a factor drops its reference level wherever the rest of the term is a term too."""

    def __init__(
        self, formula: Formula, records: Columns, count: int, categorical: Sequence[str], reference: Mapping[str, Any]
    ) -> None:
        self.formula = formula
        self.width = 0
        self._terms = list[_Term]()
        cells = []
        self.levels = {name: Levels(formula.factors[name], records, reference) for name in categorical}
        if plain := [column for column in reference if column not in (f.column for f in self.levels.values())]:
            raise InputError(f"settings.reference.{plain[0]}: it is a covariate. For levels, write C({plain[0]}).")
        codes = {name: levels.codes for name, levels in self.levels.items()}
        spanned = set[frozenset[str]]()
        for term in formula.terms:
            factors = [name for name in term if name in self.levels]
            contrasts = [name for name in factors if frozenset(term) - {name} in spanned]
            spanned |= {frozenset(term), *([frozenset()] if len(term) == len(factors) == 1 else [])}
            cells.append(self._add_term(term, factors, contrasts, self._cells(factors, codes, count)))
        self.cells = pd.concat(cells, ignore_index=True)
        """The term, level, number of records and coefficient of every combination of levels that occurs."""
        self.matrix = self._matrix(records, codes, count)[0]

    def _add_term(self, term: Sequence[str], factors: list[str], contrasts: list[str], cell: Any) -> pd.DataFrame:
        cells, records = np.unique(cell, return_counts=True)
        codes = dict(zip(factors, np.unravel_index(cells, self._shape(factors) or (1,)), strict=False))
        own = ~self._at_reference(contrasts, codes, len(cells))
        places = np.where(own, self.width + np.cumsum(own) - 1, -1)
        self.width += int(own.sum())
        if self.width > _MOST_COEFFICIENTS:
            raise InputError(
                f"settings.formula: with {':'.join(term)} it has {self.width:,} coefficients; the limit is "
                f"{_MOST_COEFFICIENTS:,}. Group the levels, as band(x, width) does."
            )
        self._terms.append(_Term(factors, [name for name in term if name not in factors], contrasts, cells, places))
        labels = [":".join(parts) for parts in zip(*(self.levels[f].labels[codes[f]] for f in factors), strict=True)]
        name = ":".join(term) or "intercept"
        return pd.DataFrame({"term": name, "level": labels or [""], "records": records, "place": places})

    def _shape(self, factors: Sequence[str]) -> tuple[int, ...]:
        shape = tuple(len(self.levels[name].values) for name in factors)
        if math.prod(shape) > 2**62:
            raise InputError(f"settings.formula: {':'.join(factors)} has too many combinations of levels.")
        return shape

    def _cells(self, factors: Sequence[str], codes: Columns, count: int) -> np.ndarray:
        if not factors:
            return np.zeros(count, dtype=int)
        return np.asarray(np.ravel_multi_index([codes[name] for name in factors], self._shape(factors)))

    def _at_reference(self, contrasts: Sequence[str], codes: Columns, count: int) -> np.ndarray:
        at_reference = np.zeros(count, dtype=bool)
        for name in contrasts:
            at_reference |= codes[name] == self.levels[name].reference
        return at_reference

    def for_rows(self, rows: Columns, count: int) -> tuple[DesignMatrix, np.ndarray]:
        """Return the design matrix of new rows, and which of them need a combination of levels that no record has."""
        return self._matrix(rows, {name: levels.codes_of(rows) for name, levels in self.levels.items()}, count)

    def _matrix(self, rows: Columns, codes: Columns, count: int) -> tuple[DesignMatrix, np.ndarray]:
        matrix = DesignMatrix([], [], self.width)
        unseen = np.zeros(count, dtype=bool)
        for term in self._terms:
            cell = pd.Index(term.cells).get_indexer(self._cells(term.categorical, codes, count))
            unseen |= (cell < 0) & ~self._at_reference(term.contrasts, codes, count)
            place = np.where(cell < 0, -1, term.places[cell])
            matrix.places.append(np.where(place < 0, self.width, place).astype(np.int32))
            numbers = [self.formula.factors[name].compute(rows) for name in term.numeric]
            matrix.multipliers.append(np.prod(numbers, axis=0, dtype=float) if numbers else None)
        return matrix, unseen


class Aliases(NamedTuple):
    kept: np.ndarray
    null_space: np.ndarray
    """[coefficient, aliased coefficient]: each column is a change that leaves every fitted value as it is."""
    involved: np.ndarray
    """True where `null_space` differs from 0 by more than rounding error."""


def find_aliases(matrix: csr_array) -> Aliases:
    """Factorise X'X by Cholesky, and skip each column that earlier ones explain. So later terms are dropped first."""
    gram = (matrix.T @ matrix).toarray()
    scale = np.sqrt(np.where(np.diag(gram) > 0, np.diag(gram), 1.0))
    gram /= np.outer(scale, scale)
    factor = np.zeros_like(gram)
    for j in range(len(gram)):
        rest = gram[j:, j] - factor[j:, :j] @ factor[j, :j]
        if rest[0] > _ALIASED:
            factor[j:, j] = rest / np.sqrt(rest[0])
    kept = np.diag(factor) > 0
    null_space = np.zeros((len(gram), int((~kept).sum())))
    null_space[~kept] = np.eye(null_space.shape[1])
    null_space[kept] = -solve_triangular(factor[np.ix_(kept, kept)].T, factor[np.ix_(~kept, kept)].T)
    involved = np.abs(null_space) > 1e-6
    return Aliases(kept, np.where(involved, null_space, 0.0) / scale[:, None] * scale[~kept], involved)
