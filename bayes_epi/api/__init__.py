"""Thin handles on the packages that do the work."""

from bayes_epi.api.assessment import Assessment, compare, run_batch
from bayes_epi.api.data import read_data
from bayes_epi.api.fit import Fit, Forecast, Identification, load_fit
from bayes_epi.api.model import Model, load_model
from bayes_epi.api.study import Study, load_study

__all__ = [
    "Assessment",
    "Fit",
    "Forecast",
    "Identification",
    "Model",
    "Study",
    "compare",
    "load_fit",
    "load_model",
    "load_study",
    "read_data",
    "run_batch",
]
