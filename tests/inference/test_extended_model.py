"""The tape of a model that was extended in PyMC, against PyMC's own log-density. The data are synthetic."""

import numpy as np
import pymc as pm
import pytest
from support import plan_of, sir_study, slopes

from bayes_epi.inference.extended_model import ExtendedPosterior
from bayes_epi.inference.extension import Extension


@pytest.mark.slow
@pytest.mark.sampling
def test_the_usual_additions_have_pymcs_density_and_a_right_gradient():
    study = sir_study()
    with study.pymc_model() as model:
        pm.Normal("ordered", shape=2, transform=pm.distributions.transforms.ordered, initval=[-1, 1])
        pm.GaussianRandomWalk("walk", sigma=pm.HalfNormal("pace"), init_dist=pm.Normal.dist(), steps=3)
        pm.Multinomial("kinds", 10, pm.Dirichlet("shares", np.ones(3)), observed=[2, 3, 5])
        pm.Normal("peak", model["I"].max(), 30, observed=100)
        pm.Potential("soft", pm.math.tanh(model["beta"]))
    extension = Extension.of(plan_of(study), model)
    posterior = ExtendedPosterior(extension.plan, extension)
    density, points = posterior.density(4), posterior.prior(300, 0)[1]
    assert np.isfinite(points).all()
    value, gradient = (function := density.function())(points[0])
    point = {model.rvs_to_values[model[name]].name: values[0] for name, values in density.split(points[:1]).items()}
    assert value == pytest.approx(model.compile_logp(mode="FAST_COMPILE")(point))
    np.testing.assert_allclose(gradient, slopes(lambda x: function(x)[0], points[0]), rtol=1e-5, atol=1e-5)
