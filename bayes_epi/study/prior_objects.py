"""Priors given as objects of PyMC, PreliZ or SciPy, turned into the tables that a study stores."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from bayes_epi.runtime.errors import InputError
from bayes_epi.runtime.precision import double_precision
from bayes_epi.study.priors import Prior

type Table = dict[str, Any]

_PYMC: dict[str, Callable[..., Table]] = {
    "normal": lambda mu, sigma: _table("Normal", mu=mu, sigma=sigma),
    "truncatednormal": lambda mu, sigma, a, b: _table("Normal", mu=mu, sigma=sigma, lower=a, upper=b),
    "halfnormal": lambda _, sigma: _table("HalfNormal", sigma=sigma),
    "lognormal": lambda mu, sigma: _table("LogNormal", mu=mu, sigma=sigma),
    "logitnormal": lambda mu, sigma: _table("LogitNormal", mu=mu, sigma=sigma),
    "skewnormal": lambda mu, sigma, alpha: _table("SkewNormal", mu=mu, sigma=sigma, alpha=alpha),
    "uniform": lambda lower, upper: _table("Uniform", lower=lower, upper=upper),
    "triangular": lambda lower, c, upper: _table("Triangular", lower=lower, c=c, upper=upper),
    "beta": lambda alpha, beta: _table("Beta", alpha=alpha, beta=beta),
    "kumaraswamy": lambda a, b: _table("Kumaraswamy", a=a, b=b),
    "gamma": lambda alpha, scale: _table("Gamma", alpha=alpha, beta=1 / scale),
    "invgamma": lambda alpha, beta: _table("InverseGamma", alpha=alpha, beta=beta),
    "exponential": lambda scale: _table("Exponential", lam=1 / scale),
    "weibull": lambda alpha, beta: _table("Weibull", alpha=alpha, beta=beta),
    "t": lambda nu, mu, sigma: _table("StudentT", nu=nu, mu=mu, sigma=sigma),
    "halfstudentt": lambda nu, sigma: _table("HalfStudentT", nu=nu, sigma=sigma),
    "cauchy": lambda alpha, beta: _table("Cauchy", alpha=alpha, beta=beta),
    "halfcauchy": lambda beta: _table("HalfCauchy", beta=beta),
    "laplace": lambda mu, b: _table("Laplace", mu=mu, b=b),
    "logistic": lambda mu, s: _table("Logistic", mu=mu, s=s),
    "gumbel": lambda mu, beta: _table("Gumbel", mu=mu, beta=beta),
    "pareto": lambda alpha, m: _table("Pareto", alpha=alpha, m=m),
    "vonmises": lambda mu, kappa: _table("VonMises", mu=mu, kappa=kappa),
}
"""By the name of the operation. Each takes its parameters in order, which are not always PyMC's arguments."""

_SCIPY: dict[str, Callable[..., Table]] = {
    "norm": _PYMC["normal"],
    "truncnorm": lambda a, b, loc, scale: _PYMC["truncatednormal"](loc, scale, loc + a * scale, loc + b * scale),
    "halfnorm": _PYMC["halfnormal"],
    "lognorm": lambda s, _, scale: _PYMC["lognormal"](math.log(scale), s),
    "skewnorm": lambda a, loc, scale: _PYMC["skewnormal"](loc, scale, a),
    "uniform": lambda loc, scale: _PYMC["uniform"](loc, loc + scale),
    "triang": lambda c, loc, scale: _PYMC["triangular"](loc, loc + c * scale, loc + scale),
    "beta": lambda a, b, *_: _PYMC["beta"](a, b),
    "gamma": lambda a, _, scale: _PYMC["gamma"](a, scale),
    "invgamma": lambda a, _, scale: _PYMC["invgamma"](a, scale),
    "expon": lambda _, scale: _PYMC["exponential"](scale),
    "weibull_min": lambda c, _, scale: _PYMC["weibull"](c, scale),
    "t": _PYMC["t"],
    "cauchy": _PYMC["cauchy"],
    "halfcauchy": lambda _, scale: _PYMC["halfcauchy"](scale),
    "laplace": _PYMC["laplace"],
    "logistic": _PYMC["logistic"],
    "gumbel_r": _PYMC["gumbel"],
    "pareto": lambda b, _, scale: _PYMC["pareto"](b, scale),
}
"""Each takes the shapes, then loc and scale."""


def as_table(entry: Any, place: str) -> Any:
    """The entry of [priors] for a distribution, which may also stand as `dist` in a table. Anything else is kept."""
    if isinstance(entry, dict) and _is_distribution(entry.get("dist")):
        table = as_table(entry["dist"], place)
        for key in sorted(table.keys() & entry.keys() - {"dist"}):
            raise InputError(f"{place}: {key} is given twice, in the distribution and beside it.")
        return entry | table
    if not _is_distribution(entry):
        return entry
    try:
        with double_precision():
            table, log_density = _from_scipy(entry) if hasattr(entry, "kwds") else _from_pymc(entry)
            prior = Prior(table["dist"], {key: value for key, value in table.items() if key != "dist"})
            # The tables above are never taken on trust: a shift that PyMC's family lacks shows up here.
            points = prior.draw(9, np.random.default_rng(0))
            if np.allclose(prior.log_density(points), log_density(points), rtol=1e-5, atol=1e-5):
                return table
        cause = "is shifted or stretched in a way that PyMC's family cannot be. Do that in a formula"
    except LookupError as error:
        cause = f'is {error.args[0]}. Write it as a table, such as {{"dist": "Gamma", "alpha": 2, "beta": 1}}'
    except (TypeError, ValueError, NotImplementedError) as error:
        cause = f"is not valid ({str(error).splitlines()[0]})"
    raise InputError(f"{place}: this distribution {cause}.")


def _is_distribution(value: Any) -> bool:
    return any(hasattr(value, mark) for mark in ("owner", "to_pymc", "logpdf", "logpmf", "rv_op"))


def _table(dist: str, **arguments: float) -> Table:
    return {"dist": dist} | {key: float(value) for key, value in arguments.items() if not math.isinf(value)}


def _from_scipy(frozen: Any) -> tuple[Table, Callable[[np.ndarray], np.ndarray]]:
    if frozen.dist.name not in _SCIPY:
        raise LookupError(f"SciPy's {frozen.dist.name}, and only {', '.join(_SCIPY)} can be converted")
    keys = [*(frozen.dist.shapes or "").replace(",", " ").split(), "loc", "scale"]
    values = {"loc": 0.0, "scale": 1.0} | dict(zip(keys, frozen.args, strict=False)) | frozen.kwds
    return _SCIPY[frozen.dist.name](*(_number(values[key]) for key in keys)), frozen.logpdf


def _from_pymc(given: Any) -> tuple[Table, Callable[[np.ndarray], np.ndarray]]:
    import pymc as pm

    variable = given.to_pymc() if hasattr(given, "to_pymc") else given
    if not getattr(variable, "owner", None):
        raise LookupError(
            "not frozen with its arguments in the way that stats.gamma(2, scale=0.1) and pm.Gamma.dist(2, 10) are"
        )
    return _table_of(variable), lambda points: pm.logp(variable, points).eval(mode="FAST_COMPILE")


def _table_of(variable: Any) -> Table:
    from bayes_epi.runtime.private_api.pymc import parts_of_distribution

    name, parameters, cuts = parts_of_distribution(variable)
    if (family := name.lower().replace("_", "")) not in _PYMC:
        raise LookupError(f"{name}, which cannot be converted")
    table = _PYMC[family](*(_number(each) for each in parameters))
    return table | _table(table["dist"], **{key: _number(each) for key, each in cuts.items()})


def _number(value: Any) -> float:
    if hasattr(value, "owner"):
        from pytensor.graph.basic import Constant
        from pytensor.graph.traversal import graph_inputs

        if not all(isinstance(each, Constant) for each in graph_inputs([value])):
            raise LookupError("one that depends on another variable, whose name can stand as an argument")
        value = value.eval(mode="FAST_COMPILE")
    if np.size(value) != 1:
        raise LookupError('an array of them, where strata = "separate" gives each stratum its own value')
    return float(np.ravel(value)[0])
