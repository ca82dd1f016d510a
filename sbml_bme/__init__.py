"""Means and noise of SBML reaction networks from binomial moment equations, without sampling."""

from .analysis.distributions import Distribution
from .analysis.sensitivities import Sensitivities
from .api.comparing import compare
from .api.curves import Curve
from .api.exporting import to_sbml, write_sbml
from .api.fitting import Fit, fit
from .api.generator import Generator, generator
from .api.genes import GeneFits, fit_genes
from .api.joint import JointDistribution
from .api.likelihood import log_likelihood
from .api.network import Network, example, examples, read_sbml
from .api.noise_sources import NoiseSources
from .api.passage import FirstPassage, first_passage
from .api.solving import Sweep, gillespie, master_equation, solve, steady_state, sweep
from .api.system import Result, System, build
from .runtime.errors import BudgetError, ModelError, ModelWarning, SolverError
from .runtime.version import VERSION

__version__ = VERSION

__all__ = [
    "BudgetError",
    "Curve",
    "Distribution",
    "FirstPassage",
    "Fit",
    "GeneFits",
    "Generator",
    "JointDistribution",
    "ModelError",
    "ModelWarning",
    "Network",
    "NoiseSources",
    "Result",
    "Sensitivities",
    "SolverError",
    "Sweep",
    "System",
    "build",
    "compare",
    "example",
    "examples",
    "first_passage",
    "fit",
    "fit_genes",
    "generator",
    "gillespie",
    "log_likelihood",
    "master_equation",
    "read_sbml",
    "solve",
    "steady_state",
    "sweep",
    "to_sbml",
    "write_sbml",
]
