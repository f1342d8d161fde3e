"""Bayesian inference for censored and accelerated life tests.

The names below are the public interface. Every module whose name starts with an underscore is private.
"""

from . import datasets
from ._bayes.approximation import Approximation
from ._bayes.posterior import Posterior
from ._bayes.pymc_model import likelihood
from ._classical.bootstrap import Bootstrap
from ._classical.mle import MLEFit
from ._core.quantities import AccelerationFactor, Derived, Hazard, MeanLife, Quantile, Quantity, Reliability
from ._data.life_data import LifeData
from ._data.read import read
from ._errors import BayesaltError, BayesaltWarning, DataError, EstimationError, ModelError
from ._families import Family, families
from ._losses import GE, LINEX, SEL, Loss
from ._model import Model, load
from ._priors import Fixed, Flat, Gamma, InverseGamma, LogNormal, Normal, Prior, Reciprocal, Uniform
from ._schemes import AdaptiveProgressive, BinomialRemovals, Complete, Hybrid, Inspections, Progressive, ProgressiveTypeI, Scheme, TypeI, TypeII
from ._stress import Arrhenius, ConstantStress, Eyring, InversePower, LogLinear, RampStress, StepStress, Stress
from ._version import __version__

__all__ = ['AccelerationFactor', 'AdaptiveProgressive', 'Approximation', 'Arrhenius', 'BayesaltError', 'BayesaltWarning', 'BinomialRemovals', 'Bootstrap', 'Complete', 'ConstantStress', 'DataError', 'Derived', 'EstimationError', 'Eyring', 'Family', 'Fixed', 'Flat', 'GE', 'Gamma', 'Hazard', 'Hybrid', 'Inspections', 'InverseGamma', 'InversePower', 'LINEX', 'LifeData', 'LogLinear', 'LogNormal', 'Loss', 'MLEFit', 'MeanLife', 'Model', 'ModelError', 'Normal', 'Posterior', 'Prior', 'Progressive', 'ProgressiveTypeI', 'Quantile', 'Quantity', 'RampStress', 'Reciprocal', 'Reliability', 'SEL', 'Scheme', 'StepStress', 'Stress', 'TypeI', 'TypeII', 'Uniform', '__version__', 'datasets', 'families', 'likelihood', 'load', 'read']
