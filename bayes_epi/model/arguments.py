"""The arguments of `Model.simulate`, checked against the model."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from sympy import Expr

from bayes_epi.documents import is_number, plain
from bayes_epi.errors import InputError, suggest
from bayes_epi.model.course import Rules
from bayes_epi.model.definition import Definition, check_range
from bayes_epi.model.expressions import expand_definitions, names_in, parse, substitute
from bayes_epi.model.schedules import Piecewise
from bayes_epi.model.timing import Ramp, Steps


def read_parameters(model: Definition, parameters: Mapping[str, Any]) -> Rules:
    formulas, schedules = dict(model.defaults), {}

    def level(value: Any, name: str) -> Expr:
        if not (is_number(value := plain(value)) or isinstance(value, str)):
            raise InputError(f"parameters: {name} should be a finite number, Steps or Ramp, not {value!r:.60}.")
        return parse(value, model.parameters, f"parameters, {name}")

    for name, value in parameters.items():
        if name not in model.parameters:
            raise InputError(f'parameters: the model has no parameter "{name}". {suggest(name, model.parameters)}')
        if isinstance(value, Steps | Ramp):
            timed = value.changes if isinstance(value, Steps) else value.knots
            if not all(map(is_number, timed)) or (isinstance(value, Ramp) and not timed):
                raise InputError(f"parameters: the schedule of {name} needs times, in days, as its keys.")
            levels = [*([value.initial] if isinstance(value, Steps) else []), *(timed[t] for t in sorted(timed))]
            knots = tuple(map(float, sorted(timed)))
            schedules[name] = Piecewise(knots, tuple(level(v, name) for v in levels), isinstance(value, Ramp))
        else:
            formulas[name] = level(value, name)

    expanded = expand_definitions(formulas, "parameters")
    rules = Rules(formulas, schedules)
    for name in model.parameters:
        if name not in schedules and name not in formulas:
            raise InputError(f"parameters: {name} has no default. Give it a value.")
    for name in model.parameters:
        if name in schedules:
            values = [substitute(value, expanded) for value in schedules[name].levels]
        else:
            values = [] if rules.varies(name) else [expanded[name]]
        for value in values:
            if not value.is_number:
                raise InputError(
                    f"parameters: the schedule of {name} uses {min(names_in(value))}, which has no fixed value."
                )
            check_range(name, value, model.limits(name), "parameters")
    return rules


def read_initial(model: Definition, initial: Mapping[str, Any]) -> dict[str, float]:
    for name, value in initial.items():
        if name not in model.states:
            raise InputError(f'initial: the model has no compartment "{name}". {suggest(name, model.states)}')
        if not is_number(value) or value < 0:
            raise InputError(f"initial: {name} should be a number of at least 0, not {value!r:.60}.")
    if not any(initial.get(name) for name in model.compartments):
        raise InputError(f"initial: every compartment is empty. Fill at least one of {', '.join(model.compartments)}.")
    return {name: float(value) for name, value in initial.items()}


def read_times(start: Any, times: Any) -> np.ndarray:
    moments = plain(list(times)) if np.iterable(times) else [times]
    if not moments or not all(map(is_number, [start, *moments])):
        raise InputError("start and times should be finite numbers of days, and there must be at least one time.")
    if min(moments) < start:
        raise InputError(f"times: {min(moments):g} comes before start = {start:g}.")
    return np.asarray(moments)
