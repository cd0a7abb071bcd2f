"""PyMC's own pm.ode. speed.py runs it as: with_pm_ode.py GIVEN.json"""

import json
import sys
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from problems import PROBLEMS
from scipy.integrate import odeint
from timing import seconds

GIVEN = json.loads(Path(sys.argv[1]).read_text())
PROBLEM = PROBLEMS[GIVEN["name"]](pt, pt.gammaln, GIVEN)


def main():
    with pm.Model() as model:
        unknowns = {
            name: getattr(pm, "TruncatedNormal" if family == "Normal" and "lower" in arguments else family)(
                name, **arguments, shape=tuple(shape), initval=np.array(GIVEN["draws"][name][0])
            )
            for name, (family, arguments, shape) in GIVEN["priors"].items()
        }
        first, rates = map(pt.as_tensor, PROBLEM.begin(unknowns))
        sizes = {"n_states": len(first.eval()), "n_theta": len(rates.eval())}
        solver = pm.ode.DifferentialEquation(lambda y, t, p: PROBLEM.rates(t, y, p), PROBLEM.days[1:], **sizes)
        path = pt.concatenate([first[None], solver(first, rates)])
        pm.Potential("reports", PROBLEM.likelihood(unknowns, path))
    point = model.initial_point()
    both = model.compile_fn([model.logp(), model.dlogp(), model.potentiallogp], inputs=model.value_vars)
    # pm.ode has no setting for accuracy, so it is lent one: the loosest that passes.
    for tolerance in (1e-4, 1e-5, 1e-6, 1e-7, 1e-8):
        with patch("scipy.integrate.odeint", partial(odeint, rtol=tolerance, atol=tolerance)):
            if (error := abs(float(both(point)[2]) - GIVEN["log_likelihood"][0])) <= GIVEN["allowed_error"]:
                return {"seconds": seconds(lambda: both(point)), "tolerance": tolerance, "error": error}
    raise SystemExit(f"pm.ode's log-likelihood is {error:g} away at every tolerance.")


if __name__ == "__main__":
    print(json.dumps(main()))
