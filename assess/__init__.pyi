# The public API, one line for each name. `__init__.py` reads this file, and imports a name when it is first used.

from .analyses.check.command import check as check
from .analyses.compare.command import compare as compare
from .analyses.diagnose.command import diagnose as diagnose
from .analyses.estimate import estimate as estimate
from .analyses.fit.command import fit as fit
from .analyses.init import init as init
from .analyses.profile.command import profile as profile
from .analyses.project.command import project as project
from .analyses.sample.command import sample as sample
from .analyses.simulate import simulate as simulate
from .analyses.sweep.command import sweep as sweep
from .charts import Chart as Chart
from .charts import Layer as Layer
from .compositions import DirichletMultinomial as DirichletMultinomial
from .compositions import Multinomial as Multinomial
from .data import Data as Data
from .distributions import Distribution as Distribution
from .distributions import Gamma as Gamma
from .distributions import Lognormal as Lognormal
from .distributions import NegativeBinomial as NegativeBinomial
from .distributions import Normal as Normal
from .distributions import Poisson as Poisson
from .distributions import RelativeIndex as RelativeIndex
from .distributions import StudentT as StudentT
from .distributions.special import gamma_cdf as gamma_cdf
from .errors import InputError as InputError
from .findings import Estimates as Estimates
from .findings import Findings as Findings
from .model import Estimator as Estimator
from .model import Model as Model
from .model import Plan as Plan
from .model import Simulator as Simulator
from .parameters import Parameter as Parameter
from .recording import Output as Output
from .results.results import Results as Results
from .results.results import load as load
from .settings import Settings as Settings
from .tables import Date as Date
from .tables import Integer as Integer
from .tables import Number as Number
from .tables import Sex as Sex
from .tables import Table as Table
from .tables import Text as Text
from .tables import Year as Year

__version__: str
