"""Small synthetic studies that between them use every part of the graph."""

import numpy as np
from support import frame

import bayes_epi as be

SURVEY = {"of": "R / N", "date": "2021-03-20"}
WIDE = {"between": [0.1, 0.6]}
TWO = {"data": frame(u=[4, 6, 7, 9, 14], v=[2, 2, 5, 4, 8]), "strata": {"names": ["u", "v"]}, "population": [9e3, 4e3]}
STUDIES = {
    "poisson": {"cases": {"error": "poisson"}, "surveys": {"blood": SURVEY | {"tested": 500, "positive": 40}}},
    "delay and weekday": {
        "cases": {"weekday": True, "reported": "q", "delay": {"mean": "lag", "sd": 1, "longest": 6}},
        "priors": {"q": {"between": [0.3, 0.9]}, "lag": {"dist": "Gamma", "alpha": 4, "beta": 2, "upper": 5}},
    },
    "reports of unequal length": {"cases": {"merge": [["2021-03-04", "2021-03-07"]]}},
    "lognormal walk": {
        "cases": {"kind": "occupancy", "of": "I", "offset": 1},
        "schedules": {"beta": be.RandomWalk(0.2, every=5, nu=4)},
    },
    "walk with momentum and memory": {
        "schedules": {"beta": be.RandomWalk(0.2, every=3, momentum="m", memory=0.8, towards="home")},
        "priors": {"m": {"dist": "Beta", "alpha": 2, "beta": 3}, "home": WIDE},
    },
    "a share and normal errors": {
        "data": frame(cases=[4.5, -1, 7, 9, 14], positive=[1, 0, 3, 2, 9], n=[500, 200, 800, 300, 900]),
        "observe": {
            "cases": {"column": "cases", "kind": "period", "of": "cum_infected", "error": "normal"},
            "positive": {"column": "positive", "kind": "share", "tested": "n", "of": "I / N"},
        },
    },
    "seasons": {
        "model": {"extends": "sir", "flows": {"recovery": {"rate": "gamma * I * (1 + sin(time / 3)^2)"}}},
        "parameters": {"beta": "b * (1 + a * cos(2 * pi * (day_of_year - peak) / 365))"},
        "priors": {"b": WIDE, "a": WIDE | {"range": [0, 1]}, "peak": {"between": [10, 90]}},
    },
    "a covariate by stratum": {
        **TWO,
        "data": frame("2021-03-01", u=[4, 6, 7, 9, 14], v=[2, 2, 5, 4, 8], mu=[1, 2, 1, 0, 1], mv=[0, 1, None, 3, 1]),
        "cases": {"column": "{stratum}", "kind": "occupancy", "of": "I"},
        "schedules": {"mobility": {"column": "m{stratum}", "gaps": "line", "after": "effect"}},
        "parameters": {"beta": "0.3 * exp(effect * mobility)"},
        "priors": {"effect": WIDE},
        "surveys": {"blood": SURVEY | {"tested": 500, "positive": 40}},
    },
    "strata that mix": {
        "model": {
            "extends": "seir",
            "stages": {"E": 2},
            "parameters": {"C": {"kind": "matrix"}},
            "flows": {"infection": {"rate": "beta * S * mix(C, I / N)"}},
        },
        **TWO,
        "parameters": {"C": [[1, "c"], [0.2, 0.7]]},
        "initial": {},
        "growth": {"of": "infection", "equals": 8, "rate": "r", "solve_for": "beta"},
        "cases": {"column": "{stratum}", "weekday": True},
        "priors": {"r": WIDE, "c": WIDE, "gamma": WIDE | {"strata": "pooled"}},
        "surveys": {"blood": SURVEY | {"tested": 500, "positive": 40}},
    },
    "strata with a lag": {
        "model": "si2r2",
        **TWO,
        "initial": {},
        "growth": {"of": "y1", "equals": [80, 50], "rate": "r", "solve_for": "beta"},
        "cases": {"column": "{stratum}", "of": "ever_diagnosed", "error": "lognormal", "autocorrelation": "a"},
        "schedules": {"sigma": be.RandomWalk(0.1, strata="separate")},
        "priors": {"tau": WIDE} | dict.fromkeys(["r", "rho", "cases_noise", "a"], WIDE | {"strata": "separate"}),
    },
    "student and growth": {
        "model": "seir",
        "cases": {"error": "student_t", "autocorrelation": 0.4},
        "initial": {},
        "growth": {"of": "infection", "equals": "c0", "rate": "r", "solve_for": "beta"},
        "priors": {"r": {"between": [0.1, 0.5]}, "c0": {"between": [1, 20]}, "sigma": {"between": [0.2, 0.6]}},
        "surveys": {"blood": SURVEY | {"estimate": 0.05, "interval": [0.03, 0.07], "sensitivity": 0.9}},
    },
}


def compiled(model, outputs):
    """A function of one vector on the unconstrained scale, and the model's first point."""
    function = model.compile_fn(outputs, inputs=model.value_vars, on_unused_input="ignore", mode="FAST_COMPILE")
    shapes = [tuple(len(model.coords[d]) for d in model.named_vars_to_dims.get(rv.name, ())) for rv in model.free_RVs]
    sizes = [int(np.prod(shape)) for shape in shapes]

    def call(point):
        parts = np.split(point, np.cumsum(sizes)[:-1])
        return function({v.name: p.reshape(s) for v, p, s in zip(model.value_vars, parts, shapes, strict=True)})

    return call, sum(sizes)
