"""Four bundled studies, written out from their equations for any array library. Nothing here calls bayes_epi.

`xp` is jax.numpy or pytensor.tensor. `given` holds a study's reports, priors and first state; see speed.py.
"""

import numpy as np


class Problem:
    jumps = ()
    """Days on which a rate jumps or bends."""

    def __init__(self, xp, gammaln, given):
        self.xp, self.gammaln, self.given = xp, gammaln, given
        self.days = np.arange(given["last_day"] + 1.0)

    def ramp(self, t, knots, levels):
        knots = np.array(knots, dtype=float)
        return levels[0] + (self.xp.clip((t - knots[:-1]) / np.diff(knots), 0, 1) * (levels[1:] - levels[:-1])).sum()

    def counts(self, name, level, shape, increases=True):
        """Negative binomial terms. `level` runs over the days of one stratum after another."""
        xp, gammaln, reports = self.xp, self.gammaln, self.given["reports"][name]
        first, seen = np.array(reports["rows"]) * len(self.days), np.array(reports["value"])
        mean = level[first + reports["end"]] - (level[first + reports["begin"]] if increases else 0)
        mean = xp.maximum(mean, 0) + 1e-6
        ways = gammaln(seen + shape) - gammaln(shape) - gammaln(seen + 1)
        return (ways - shape * xp.log1p(mean / shape) - seen * xp.log1p(shape / mean)).sum()


class School(Problem):
    def begin(self, u):
        return np.array([762.0, 1, 0]), self.xp.stack([u["beta"], u["gamma"]])

    def rates(self, t, y, p):
        infection, recovery = p[0] * y[0] * y[1] / y.sum(), p[1] * y[1]
        return self.xp.stack([-infection, infection - recovery, recovery])

    def likelihood(self, u, y):
        return self.counts("in_bed", y[:, 1], 1 / u["phi_inv"], increases=False)


class Italy(Problem):
    jumps = (10, 24, 38, 52, 66, 68, 80, 94)
    k, h, a, b, c, B, mu, people = 1 / 6, 0.2, 5.12e-4, 0.0667, 0.5, 1690, 2.81e-5, 60.317e6

    def begin(self, u):
        xp, r, phi, k = self.xp, u["r"], u["phi"], self.k
        leaving = r + self.h * phi + u["gamma_u"] * (1 - phi) + self.mu
        beta = (r + k + self.mu) * leaving / k / self.people
        hidden = u["c0"] * xp.exp(-10 * r) / (self.h * phi)
        infected = xp.stack([hidden * leaving / k, hidden, self.h * phi * hidden / (r + u["gamma"] + u["mu_Id"])])
        first = xp.concatenate([xp.stack([self.people - infected.sum()]), infected, np.zeros(5)])
        rates = [beta, *(u[name] for name in ("phi", "gamma_u", "mu_Id", "u3_early", "u3_max", "u4_max"))]
        walk = xp.log(u["gamma"]) + xp.concatenate([np.zeros(1), 0.3 * xp.cumsum(u["gamma_d_innovations"])])
        return first, xp.concatenate([xp.stack(rates), walk])

    def rates(self, t, y, p):
        xp, mu = self.xp, self.mu
        S, E, hidden, known, Q, R = (y[i] for i in range(6))
        beta, phi, gamma_u, mu_Id, early, most, better = (p[i] for i in range(7))
        effort = xp.clip((t - 10) / 14, 0, 1)
        cut = early * effort + (most - early) * xp.clip((t - 24) / 14, 0, 1)
        recovery = xp.exp(self.ramp(t, 10 + 14 * np.arange(8), p[7:])) * known
        death = mu_Id * (1 - better * xp.clip((t - 38) / 30, 0, 1)) * known
        sick, taken = (E + hidden) / (S + E + hidden), self.a * effort
        infection, diagnosis, unseen = (
            beta * (1 - cut) * S * hidden,
            self.h * phi * hidden,
            gamma_u * (1 - phi) * hidden,
        )
        release, positive = (self.b + self.c * effort) * (1 - sick) * Q, (self.h * phi + self.c * effort) * sick * Q
        return xp.stack(
            [
                self.B - infection - (taken + mu) * S + release,
                infection - (self.k + taken + mu) * E,
                self.k * E - (taken + mu) * hidden - diagnosis - unseen,
                diagnosis + positive - recovery - death,
                taken * (S + E + hidden) - release - positive - mu * Q,
                unseen + recovery - mu * R,
                diagnosis + positive,
                recovery,
                death,
            ]
        )

    def likelihood(self, u, y):
        series = enumerate(("cases", "recoveries", "deaths"), 6)
        score = ((y[-1, 2] + y[-1, 3] + y[-1, 5]) / y[-1, :6].sum() - 0.025) / 0.001
        survey = -(score**2) / 2 - np.log(0.001 * np.sqrt(2 * np.pi))
        return survey + sum(self.counts(name, y[:, i], u[f"{name}_noise"] ** -2) for i, name in series)


class Sidarthe(Problem):
    jumps = (4, 12)
    names = ("alpha", "beta", "gamma", "delta", "epsilon", "theta", "zeta", "mu", "nu", "tau", "lambda", "kappa")

    def begin(self, u):
        first = self.xp.concatenate([self.xp.stack([60e6 - 23 - u["I0"], u["I0"]]), np.array([20.0, 1, 2, 0, 0, 0, 0])])
        return first, self.xp.stack([u[name] for name in (*self.names, "distancing", "testing")])

    def rates(self, t, y, p):
        xp = self.xp
        S, silent, D, A, R, T = (y[i] for i in range(6))
        alpha, beta, gamma, delta, epsilon, theta, zeta, mu, nu, tau, lam, kappa, left, testing = (
            p[i] for i in range(14)
        )
        late = left * (alpha * silent + 0.844 * gamma * A + 0.7 * (beta * D + delta * R))
        infection = S * xp.where(t < 4, alpha * silent + gamma * A + beta * D + delta * R, late) / y[:8].sum()
        found, healed = epsilon * xp.where(t < 12, 1, testing) * silent, lam * D + kappa * (R + T)
        return xp.stack(
            [
                -infection,
                infection - found - (zeta + lam) * silent,
                found - (zeta + lam) * D,
                zeta * silent - (theta + mu + kappa) * A,
                zeta * D + theta * A - (nu + kappa) * R,
                mu * A + nu * R - (tau + kappa) * T,
                lam * silent + kappa * A + healed,
                tau * T,
                healed,
            ]
        )

    def likelihood(self, u, y):
        xp, total = self.xp, self.counts("recoveries", y[:, 8], u["recoveries_noise"] ** -2)
        for name, i in (("at_home", 2), ("in_hospital", 4), ("in_intensive_care", 5)):
            days, logged = np.array(self.given["reports"][name]["end"]), np.log(self.given["reports"][name]["value"])
            errors = logged - xp.log(y[days, i] + 1e-6)
            memory = xp.concatenate([np.zeros(1), u[f"{name}_autocorrelation"] ** np.diff(days)])
            scale = u[f"{name}_noise"] * xp.sqrt(1 - memory**2)
            score = (errors - memory * xp.concatenate([np.zeros(1), errors[:-1]])) / scale
            total += (-(score**2) / 2 - xp.log(scale * np.sqrt(2 * np.pi)) - logged).sum()
        return total


class Regions(Problem):
    jumps = (14, 28, 42, 84, 142, 174)

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.first = np.array([self.given["initial"][name] for name in "SAI"])
        self.people = self.first.sum(axis=0) + self.given["initial"]["R"]

    def begin(self, u):
        xp, later = self.xp, ("early_march", "late_march", "april", "may", "july", "august")
        contacts = u["contacts"] * u["relative"] / (self.people / 60e6 * u["relative"]).sum()
        return self.first.ravel(), xp.concatenate([contacts, np.ones(1), xp.stack([u[name] for name in later])])

    def rates(self, t, y, p):
        S, A, ill = y[:21], y[21:42], y[42:]
        force = (0.49952 * A.sum() + 0.4 * 0.59952 * ill.sum()) / self.people.sum()
        infection = S * self.ramp(t, (0, *self.jumps), p[21:]) * p[:21] * force
        return self.xp.concatenate([-infection, infection - (0.03351 + 0.0505) * A, 0.03351 * A - 0.15044 * ill])

    def likelihood(self, u, y):
        return self.counts("cases", -y[:, :21].T.ravel(), u["cases_noise"] ** -2)


PROBLEMS = {"boarding-school": School, "italy": Italy, "italy-sidarthe": Sidarthe, "italy-sair-regions": Regions}
