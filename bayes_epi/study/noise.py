"""How reports scatter around what the model expects."""

from dataclasses import dataclass, replace

import numpy as np
import scipy
from scipy import special
from sympy import Expr

from bayes_epi.arrays import Array, Feed, as_is, namespace, over_time, prepend_zero
from bayes_epi.model.evaluate import Lookup, evaluate, is_layered


@dataclass(frozen=True, eq=False)
class Noise:
    """Counts are Poisson, or negative binomial with shape 1 / scale^2.

    Otherwise log(report + offset) is normal or Student-t around log(expected + offset), and its
    residual decays by the factor `autocorrelation` a day.

    The scale is that of a report of the usual length. A longer one is a sum of such, so it scatters less.
    """

    family: str
    scale: Expr | None
    nu: float
    offset: float
    autocorrelation: Expr | None
    views: np.ndarray
    """For each report, the number of its stratum, group or total. Each is a series of its own."""
    lengths: np.ndarray
    """For each report, how many usual reports it adds up."""

    def of_view(self, number: int, lengths: np.ndarray) -> "Noise":
        return replace(self, views=np.full(len(lengths), number), lengths=lengths)

    def of_reports(self, chosen: np.ndarray) -> "Noise":
        return replace(self, views=self.views[chosen], lengths=self.lengths[chosen])

    @property
    def counts(self) -> bool:
        return self.family in ("poisson", "negative_binomial")

    def spread(self, value: Lookup, name: str = "", feed: Feed = as_is) -> Array:
        scale = self._by_report(self.scale, value)
        # One scale for all spares the negative binomial a gamma function for each report.
        if self.autocorrelation is not None or (self.lengths == 1).all():
            return scale
        return scale * feed(f"{name} steadiness", self.lengths**-0.5)

    def _by_report(self, formula: Expr, value: Lookup) -> Array:
        found = evaluate(formula, value)
        return found[self.views].T if is_layered(found, value) else over_time(found)

    def given_the_past(
        self, name: str, expected: Array, reports: np.ndarray, days: np.ndarray, value: Lookup, feed: Feed = as_is
    ) -> tuple[Array, Array]:
        """The centre and scale of each logged report, given the one before it."""
        xp = namespace(expected)
        centre, scale = xp.log(expected + self.offset), self.spread(value, name, feed)
        if self.autocorrelation is None:
            return centre, scale
        residual = feed(f"{name} logged", np.log(reports + self.offset)) - centre
        follows = np.diff(self.views, prepend=-1) == 0
        gaps = feed(f"{name} gaps", np.where(follows, np.diff(days, prepend=0), 1.0))
        memory = self._by_report(self.autocorrelation, value) ** gaps * feed(f"{name} follows", 1.0 * follows)
        return centre + memory * prepend_zero(residual[..., :-1]), scale * xp.sqrt(1 - memory**2)

    def log_density(self, expected: np.ndarray, reports: np.ndarray, days: np.ndarray, value: Lookup) -> np.ndarray:
        """Each report's term in the likelihood."""
        if self.family == "poisson":
            return scipy.stats.poisson.logpmf(reports, expected)
        if self.family == "negative_binomial":
            # SciPy's nbinom takes p = n / (n + mean), which rounds to 1 as the noise vanishes.
            n = self.spread(value) ** -2.0
            ways = -special.betaln(n, reports + 1) - np.log(n + reports)
            return ways - n * np.log1p(expected / n) - reports * np.log1p(n / expected)
        centre, scale = self.given_the_past("", expected, reports, days, value)
        logged = np.log(reports + self.offset)
        family = scipy.stats.norm if self.family == "lognormal" else scipy.stats.t(self.nu)
        return family.logpdf((logged - centre) / scale) - np.log(scale) - logged

    def residuals(
        self, expected: np.ndarray, reports: np.ndarray, days: np.ndarray, value: Lookup, rng: np.random.Generator
    ) -> np.ndarray:
        """Each report's place in its distribution, as a normal score. A count takes a random place in its step."""
        if self.counts:
            if self.scale is None:
                upper = special.pdtr(reports, expected)
            else:
                # Beyond this shape the distribution is Poisson's to rounding, and p would round to 1.
                n = np.minimum(self.spread(value) ** -2.0, 1e8 * (1 + expected))
                upper = 1 - special.betainc(reports + 1, n, expected / (n + expected))
            place = upper - rng.random(expected.shape) * np.exp(self.log_density(expected, reports, days, value))
        else:
            centre, scale = self.given_the_past("", expected, reports, days, value)
            score = (np.log(reports + self.offset) - centre) / scale
            place = special.ndtr(score) if self.family == "lognormal" else special.stdtr(self.nu, score)
        return special.ndtri(np.clip(place, 1e-15, 1 - 1e-15))

    def draw(
        self,
        expected: np.ndarray,
        days: np.ndarray,
        value: Lookup,
        rng: np.random.Generator,
        last: tuple[int, np.ndarray] | None = None,
    ) -> np.ndarray:
        """Reports for `expected[draw, day]`. `last` is a day and the residual to carry on from there.

        Each day has its own random stream, so adding later days leaves the earlier ones as they were.
        """
        drawn = np.empty_like(expected)
        scales = 0.0 if self.scale is None else self.spread(value)
        decays = 0.0 if self.autocorrelation is None else self._by_report(self.autocorrelation, value)
        scales, decays = (np.broadcast_to(part, expected.shape).T for part in (scales, decays))
        residual, previous = np.zeros(len(expected)), None
        for i, (day, mean, stream) in enumerate(zip(days, expected.T, rng.spawn(len(days)), strict=True)):
            scale, decay = scales[i], decays[i]
            if self.counts:
                rate = mean if self.scale is None else stream.gamma(scale**-2.0, mean * scale**2)
                drawn[:, i] = _counts(rate, stream)
                continue
            if i and self.views[i] != self.views[i - 1]:
                previous = None
            if last and day > last[0] and (previous is None or previous <= last[0]):
                previous, residual = last
            memory = 0.0 if previous is None else decay ** float(day - previous)
            size = len(mean)
            shock = stream.standard_normal(size) if self.family == "lognormal" else stream.standard_t(self.nu, size)
            residual, previous = memory * residual + scale * np.sqrt(1 - memory**2) * shock, day
            with np.errstate(over="ignore"):
                drawn[:, i] = (mean + self.offset) * np.exp(residual) - self.offset
        return drawn


def _counts(mean: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Poisson draws. NumPy's overflow near 1e19; above 1e15 the scatter is under 1e-7 of the mean anyway."""
    huge = mean > 1e15
    return np.where(huge, np.round(mean), rng.poisson(np.where(huge, 0.0, mean)))
