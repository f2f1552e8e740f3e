"""What a config can name under `model`: a Model, an Estimator or a Simulator."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Literal, NamedTuple

from assess.modelling import settings as _settings

if TYPE_CHECKING:
    import jax
    import numpy as np

    from assess.modelling.data import Data
    from assess.modelling.findings import Estimates, Findings
    from assess.modelling.operating_model import OperatingModel
    from assess.modelling.parameters import Parameter
    from assess.modelling.recording import Output
    from assess.modelling.tables import Table


class Analysis:
    """The base of models, estimators and simulators: it holds the validated `settings` and the tables in `data`."""

    Settings: ClassVar[type[_settings.Settings]] = _settings.Settings
    tables: ClassVar[Mapping[str, Table]] = {}

    def __init__(self, settings: Any, data: Mapping[str, Data]) -> None:
        self.settings = settings
        self.data = data
        self.prepare()

    @classmethod
    def tables_for(cls, settings: Any) -> Mapping[str, Table]:
        """Return the tables to read. Override it where the settings decide which tables or columns are needed."""
        return cls.tables

    def prepare(self) -> None:
        """Check the tables against each other and build arrays from them, with NumPy or pandas."""


class Plan(NamedTuple):
    """The future fishing that a projection applies."""

    kind: Literal["catch", "F"]
    amounts: jax.Array
    """The catch or fishing mortality in each future year."""
    key: jax.Array
    """A JAX random key, for future recruitment."""


class Model(Analysis):
    """A model with an objective. Write `parameters` and `evaluate`; the rest is optional."""

    phases: int = 1
    """The least number of phases, for penalties that change by phase."""
    stock_measure: str | None = None
    """The derived quantity, by year, that projections and retrospectives follow."""
    retrospective_measures: Sequence[str] = ()
    """Other quantities by year on which the retrospective gives its verdict."""
    status_measures: Sequence[str] = ()
    """The quantities that the report opens with, each in its last year or as 'F[2020]'. By default, those above."""
    kobe_measures: Sequence[str] = ()
    """Two quantities by year for a Kobe plot: the stock and the fishing, each over its reference point."""
    self_contained: bool = False
    """Whether the model reads only its settings, tables and own package or file, so that a rerun may skip tracing."""

    def __init_subclass__(cls, **keywords: object) -> None:
        super().__init_subclass__(**keywords)
        if cls.project is Model.project and cls.operating_model is not Model.operating_model:
            cls.project = Model._project_in_steps  # type: ignore[method-assign]

    def parameters(self) -> Mapping[str, Parameter]:
        raise NotImplementedError("a model needs a `parameters` method")

    def evaluate(self, p: dict[str, jax.Array], out: Output) -> None:
        """Record observations, penalties and derived quantities in `out`, as a pure JAX function of `p`."""
        raise NotImplementedError("a model needs an `evaluate` method")

    def project(self, p: dict[str, jax.Array], plan: Plan, out: Output) -> None:
        """Run on from the last year of data, as a pure JAX function of `p` and `plan`.

        Derive by year `catch`, the catch really taken in each year of the plan, and `stock_measure` at the
        start of each of those years and of the year after. Anything else derived by year is reported too.
        """
        raise NotImplementedError

    def operating_model(self, p: dict[str, jax.Array], key: jax.Array, years: int) -> OperatingModel:
        """The stock after the last year of data, and its one-year step, as a pure JAX function of `p` and `key`.

        The step will be taken `years` times, and once more for the stock at the end. A model that has this method
        needs no `project`.
        """
        raise NotImplementedError

    def _project_in_steps(self, p: dict[str, jax.Array], plan: Plan, out: Output) -> None:
        from assess.modelling.operating_model import project_in_steps

        stock = self.operating_model(p, plan.key, len(plan.amounts))
        project_in_steps(stock, plan.kind, plan.amounts, self.stock_measure, out)

    def summarise(self, fit: Estimates, out: Findings) -> None:
        """Add tables, charts and warnings of the model's own to a finished fit."""


class Estimator(Analysis):
    """A design-based estimator: formulas, with no objective."""

    def estimate(self, out: Findings) -> None:
        raise NotImplementedError("an estimator needs an `estimate` method")


class Simulator(Analysis):
    """A simulator, which writes tables of simulated data."""

    def simulate(self, rng: np.random.Generator, out: Findings) -> None:
        raise NotImplementedError("a simulator needs a `simulate` method")
