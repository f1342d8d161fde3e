"""Bayesian inference for censored and accelerated life tests."""

from . import datasets
from ._data.life_data import LifeData
from ._data.read import read
from ._errors import BayesaltError, BayesaltWarning, DataError, EstimationError, ModelError
