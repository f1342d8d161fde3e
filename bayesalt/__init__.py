"""Bayesian inference for censored and accelerated life tests.

The names below are the public interface. Every module whose name starts with an underscore is private.
"""

from . import datasets
from ._compare.evidence import marginal_likelihood
from ._compare.families import rank_families
from ._compare.history import plot_history_weight
from ._compare.methods import compare_methods
from ._compare.models import compare
from ._compare.priors import PriorComparison, compare_priors
from ._compare.sensitivity import prior_sensitivity
from ._data.life_data import LifeData
from ._data.read import read
from ._lifetimes import CompetingRisks, LimitedFailure, Threshold
from ._lifetimes.families import families
from ._lifetimes.family import Family
from ._losses import GE, LINEX, SEL, Balanced, Loss
from ._model import Model, load
from ._model_checks.common_shape import check_common_shape
from ._model_checks.predictive_check import PredictiveCheck, check_fit
from ._plans.demonstration import Demonstration
from ._plans.plan import Plan
from ._plans.searches.optimum import OptimalChangeTime, OptimalLevels, OptimalSplit
from ._plots.batches import plot_batches
from ._plots.curves import plot_hazard, plot_prior_predictive, plot_reliability
from ._plots.draws import plot_pairs, plot_trace
from ._plots.incidence import plot_incidence
from ._plots.life_stress import plot_life_stress
from ._plots.priors import plot_priors
from ._plots.probability import plot_probability
from ._plots.timeline import plot_timeline
from ._priors import Beta, Fixed, Flat, Gamma, InverseGamma, LogNormal, Normal, Prior, Reciprocal, Uniform
from ._pymc.observed import likelihood
from ._quantities.quantity import (
    AccelerationFactor,
    Derived,
    Entropy,
    Hazard,
    Incidence,
    MeanLife,
    Quantile,
    Quantity,
    Reliability,
    ResidualLife,
    Unreliability,
)
from ._report.page import report
from ._results.approximation import Approximation
from ._results.bootstrap import Bootstrap
from ._results.mle import MLEFit, MPSFit
from ._results.posterior import Posterior
from ._schemes import (
    AdaptiveProgressive,
    BetaBinomialRemovals,
    BinomialRemovals,
    Complete,
    Hybrid,
    Inspections,
    Progressive,
    ProgressiveHybrid,
    ProgressiveTypeI,
    Scheme,
    TypeI,
    TypeII,
)
from ._stress import (
    Arrhenius,
    Batches,
    ConstantStress,
    Eyring,
    Factor,
    InversePower,
    LogLinear,
    ProfileStress,
    RampStress,
    StepStress,
    Stress,
)
from ._studies.grid import study
from ._studies.result import Study
from ._summaries.probability import Probability
from ._support.errors import BayesaltError, BayesaltWarning, DataError, EstimationError, ModelError
from ._support.export import export
from ._support.version import __version__

__all__ = [
    "GE",
    "LINEX",
    "SEL",
    "AccelerationFactor",
    "AdaptiveProgressive",
    "Approximation",
    "Arrhenius",
    "Balanced",
    "Batches",
    "BayesaltError",
    "BayesaltWarning",
    "Beta",
    "BetaBinomialRemovals",
    "BinomialRemovals",
    "Bootstrap",
    "CompetingRisks",
    "Complete",
    "ConstantStress",
    "DataError",
    "Demonstration",
    "Derived",
    "Entropy",
    "EstimationError",
    "Eyring",
    "Factor",
    "Family",
    "Fixed",
    "Flat",
    "Gamma",
    "Hazard",
    "Hybrid",
    "Incidence",
    "Inspections",
    "InverseGamma",
    "InversePower",
    "LifeData",
    "LimitedFailure",
    "LogLinear",
    "LogNormal",
    "Loss",
    "MLEFit",
    "MPSFit",
    "MeanLife",
    "Model",
    "ModelError",
    "Normal",
    "OptimalChangeTime",
    "OptimalLevels",
    "OptimalSplit",
    "Plan",
    "Posterior",
    "PredictiveCheck",
    "Prior",
    "PriorComparison",
    "Probability",
    "ProfileStress",
    "Progressive",
    "ProgressiveHybrid",
    "ProgressiveTypeI",
    "Quantile",
    "Quantity",
    "RampStress",
    "Reciprocal",
    "Reliability",
    "ResidualLife",
    "Scheme",
    "StepStress",
    "Stress",
    "Study",
    "Threshold",
    "TypeI",
    "TypeII",
    "Uniform",
    "Unreliability",
    "__version__",
    "check_common_shape",
    "check_fit",
    "compare",
    "compare_methods",
    "compare_priors",
    "datasets",
    "export",
    "families",
    "likelihood",
    "load",
    "marginal_likelihood",
    "plot_batches",
    "plot_hazard",
    "plot_history_weight",
    "plot_incidence",
    "plot_life_stress",
    "plot_pairs",
    "plot_prior_predictive",
    "plot_priors",
    "plot_probability",
    "plot_reliability",
    "plot_timeline",
    "plot_trace",
    "prior_sensitivity",
    "rank_families",
    "read",
    "report",
    "study",
]
