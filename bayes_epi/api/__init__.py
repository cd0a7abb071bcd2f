"""Thin handles on the packages that do the work."""

from bayes_epi.api.assessment import Assessment
from bayes_epi.api.data import read_data
from bayes_epi.api.fit import Fit, Forecast, Identification, load_fit
from bayes_epi.api.many_fits import compare, run_batch
from bayes_epi.api.model import Model, load_model
from bayes_epi.api.study import Study, load_study
from bayes_epi.model.schedules.ramp import Ramp
from bayes_epi.model.schedules.steps import Steps
from bayes_epi.model.schedules.walk import RandomWalk

__all__ = [
    "Assessment",
    "Fit",
    "Forecast",
    "Identification",
    "Model",
    "Ramp",
    "RandomWalk",
    "Steps",
    "Study",
    "compare",
    "load_fit",
    "load_model",
    "load_study",
    "read_data",
    "run_batch",
]
