"""Coordinates for a posterior whose ridge curves in several directions."""

from types import SimpleNamespace

import numpy as np
import pytest
from support import SMALL, outbreak, plan_of, slopes

import bayes_epi as be
from bayes_epi.inference.modes import climb
from bayes_epi.inference.posterior import Posterior
from bayes_epi.inference.reparametrisation.ridge import Reparametrisation, reparametrise
from bayes_epi.inference.samplers import SAMPLERS
from bayes_epi.inference.sampling import Sampling
from bayes_epi.inference.study_density import density_for
from bayes_epi.runtime.progress import Tracker

pytestmark = pytest.mark.sampling


@pytest.fixture(scope="module")
def plan():
    """Counts see one growth rate, which three unknowns share."""
    priors = {"beta": {"between": [0.3, 2]}, "gamma": {"between": [0.1, 0.5]}, "sigma": {"between": [0.15, 0.8]}}
    keys = {
        "model": "seir",
        "population": 1e12,
        "priors": priors | {"I0": {"between": [1, 50]}},
        "initial": {"I": "I0"},
    }
    return plan_of(be.Study(data=outbreak()[:45], **SMALL | keys))


@pytest.fixture(scope="module")
def charted(plan):
    density = density_for(plan, 2)
    mode = climb(density.function(), np.array([-0.3, -1.5, -1, 2, -2]))
    return density, reparametrise(density, mode, np.random.default_rng(0))


def test_a_bend_keeps_volume_and_gives_its_own_gradient(charted):
    density, coordinates = charted
    bent, volumes = coordinates.function(density), []
    assert coordinates.bend
    for z in np.random.default_rng(1).normal(size=(4, density.size)):
        assert bent(z)[0] == pytest.approx(density.function()(coordinates.inputs(z))[0])
        np.testing.assert_allclose(bent(z)[1], slopes(lambda z: bent(z)[0], z), rtol=1e-4, atol=1e-4)
        np.testing.assert_allclose(coordinates.from_inputs(coordinates.inputs(z)), z, atol=1e-7)
        volumes.append(np.linalg.det(slopes(coordinates.inputs, z)))
    np.testing.assert_allclose(volumes, volumes[0], rtol=1e-5)


def test_it_brings_the_posterior_closer_to_a_standard_normal(charted):
    density, coordinates = charted
    points = np.random.default_rng(2).normal(size=(200, density.size))
    plain, bent = (
        np.std([each.function(density)(z)[0] + z @ z / 2 for z in points])
        for each in (Reparametrisation(coordinates.shear), coordinates)
    )
    assert bent < plain / 3


def test_a_bend_is_given_up_if_many_draws_diverge_but_not_for_a_few(plan):
    plan = plan.with_sampler(starts=2, steps_per_day=2, most_target_accept=0.99)
    sampling = Sampling(Posterior(plan), SAMPLERS["nuts"], lambda points: True, 1, 1, Tracker(False))
    few, many = (SimpleNamespace(stats={"diverging": np.arange(1000) < count}, unsolved=0) for count in (5, 50))
    sampling.remedy_for_divergences(few)()
    assert sampling._coordinates.bend
    assert sampling.plan.file.sampler.target_accept == 0.99
    sampling.remedy_for_divergences(many)()
    assert not sampling._coordinates.bend
    assert sampling.remedy_for_divergences(many) is None
