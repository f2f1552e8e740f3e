"""Differentiable stock assessment. The names in `__all__` are the whole public API."""

import os
import sys
import time
from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"
_IMPORTED_AT = time.time()

# Standard errors from a float32 Hessian are noise, so float64 is on before any model makes an array.
if "jax" in sys.modules:
    sys.modules["jax"].config.update("jax_enable_x64", True)
else:
    os.environ["JAX_ENABLE_X64"] = "1"

# Names are imported on first use, so that `assess --help` does not wait for JAX.
_EXPORTS = {
    "charts": ["Chart", "Layer"],
    "commands.check": ["check"],
    "commands.compare": ["compare"],
    "commands.diagnose": ["diagnose"],
    "commands.estimate": ["estimate"],
    "commands.fit": ["fit"],
    "commands.init": ["init"],
    "commands.profile": ["profile"],
    "commands.project": ["project"],
    "commands.sample": ["sample"],
    "commands.simulate": ["simulate"],
    "commands.sweep": ["sweep"],
    "compositions": ["DirichletMultinomial", "Multinomial"],
    "data": ["Data"],
    "distributions": [
        "Distribution",
        "Gamma",
        "Lognormal",
        "NegativeBinomial",
        "Normal",
        "Poisson",
        "RelativeIndex",
        "StudentT",
    ],
    "errors": ["InputError"],
    "findings": ["Estimates", "Findings"],
    "model": ["Estimator", "Model", "Plan", "Simulator"],
    "outputs.folder": ["load"],
    "outputs.results": ["Results"],
    "parameters": ["Parameter"],
    "recording": ["Output"],
    "settings": ["Settings"],
    "tables": ["Date", "Integer", "Number", "Sex", "Table", "Text", "Year"],
}
_HOME = {name: module for module, names in _EXPORTS.items() for name in names}
__all__ = sorted(_HOME)


def __getattr__(name: str) -> Any:
    if name not in _HOME:
        raise AttributeError(f"module 'assess' has no attribute {name!r}")
    return getattr(import_module(f"assess.{_HOME[name]}"), name)


def __dir__() -> list[str]:
    return __all__


if TYPE_CHECKING:
    from assess.charts import Chart as Chart
    from assess.charts import Layer as Layer
    from assess.commands.check import check as check
    from assess.commands.compare import compare as compare
    from assess.commands.diagnose import diagnose as diagnose
    from assess.commands.estimate import estimate as estimate
    from assess.commands.fit import fit as fit
    from assess.commands.init import init as init
    from assess.commands.profile import profile as profile
    from assess.commands.project import project as project
    from assess.commands.sample import sample as sample
    from assess.commands.simulate import simulate as simulate
    from assess.commands.sweep import sweep as sweep
    from assess.compositions import DirichletMultinomial as DirichletMultinomial
    from assess.compositions import Multinomial as Multinomial
    from assess.data import Data as Data
    from assess.distributions import Distribution as Distribution
    from assess.distributions import Gamma as Gamma
    from assess.distributions import Lognormal as Lognormal
    from assess.distributions import NegativeBinomial as NegativeBinomial
    from assess.distributions import Normal as Normal
    from assess.distributions import Poisson as Poisson
    from assess.distributions import RelativeIndex as RelativeIndex
    from assess.distributions import StudentT as StudentT
    from assess.errors import InputError as InputError
    from assess.findings import Estimates as Estimates
    from assess.findings import Findings as Findings
    from assess.model import Estimator as Estimator
    from assess.model import Model as Model
    from assess.model import Plan as Plan
    from assess.model import Simulator as Simulator
    from assess.outputs.folder import load as load
    from assess.outputs.results import Results as Results
    from assess.parameters import Parameter as Parameter
    from assess.recording import Output as Output
    from assess.settings import Settings as Settings
    from assess.tables import Date as Date
    from assess.tables import Integer as Integer
    from assess.tables import Number as Number
    from assess.tables import Sex as Sex
    from assess.tables import Table as Table
    from assess.tables import Text as Text
    from assess.tables import Year as Year
