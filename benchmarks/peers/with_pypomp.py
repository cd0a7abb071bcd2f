"""The boarding school's particle filter in pypomp, with binomial Euler steps as in pomp's own examples."""

import jax
import jax.numpy as jnp
import pandas as pd
import pypomp
from jax.scipy.stats import nbinom

PEOPLE = 763


def first(theta_, key, covars, t0):
    return {"S": PEOPLE - 1.0, "I": 1.0}


@pypomp.vectorized
def step(X_, theta_, key, covars, t, dt):
    one, other = jax.random.split(key)
    caught = pypomp.random.fast_binomial(one, X_["S"], -jnp.expm1(-theta_["beta"] * X_["I"] / PEOPLE * dt))
    well = pypomp.random.fast_binomial(other, X_["I"], jnp.full_like(X_["I"], -jnp.expm1(-theta_["gamma"] * dt)))
    return {"S": X_["S"] - caught, "I": X_["I"] + caught - well}


def density(Y_, X_, theta_, covars, t):
    shape = 1 / theta_["phi_inv"]
    return nbinom.logpmf(Y_["in_bed"], shape, shape / (shape + X_["I"] + 1e-4))


def filter_of(in_bed, values, steps_a_day):
    """(particles, repeats) -> each filter's log-likelihood."""
    model = pypomp.Pomp(
        ys=pd.DataFrame({"in_bed": in_bed}, index=pd.Index(range(1, len(in_bed) + 1), dtype=float)),
        theta=pypomp.PompParameters(values),
        statenames=["S", "I"],
        t0=0.0,
        rinit=first,
        rproc=step,
        dmeas=density,
        nstep=steps_a_day,
    )

    def run(particles, repeats):
        model.pfilter(particles, key=jax.random.key(1), reps=repeats)
        return model.results_history[-1].logLiks.values.ravel()

    return run
