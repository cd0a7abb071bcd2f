"""Sequential Monte Carlo: PyMC's tempering, resampling and evidence, with Hamiltonian moves on the tape.

Tempering from the prior can lose a narrow mode before the likelihood has shown its worth, and every chain may lose
the same one. So that pass only explores. The draws and the evidence come from a second, which starts on every mode
that either it or the search has found.
"""

import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from arviz_stats.base import array_stats
from pymc.smc.kernels import SMC_KERNEL
from rich.progress import Progress
from scipy import special

from bayes_epi.errors import InputError
from bayes_epi.inference.density import Density
from bayes_epi.inference.modes import Mode, nearest_mode, with_modes_near
from bayes_epi.inference.moves import Mover, Reference, root_of
from bayes_epi.inference.nuts import Chains
from bayes_epi.inference.verdict import MAX_R_HAT, MIN_ESS
from bayes_epi.study.schema import SamplerEntry
from bayes_epi.threads import thread_pool

_STRANDS = 50
_MOST_STAGES = 500
_MOST_MOVES_PER_DRAW = 16


class _Kernel(SMC_KERNEL):
    """One chain. Each stage keeps 50 particles and every state of the Markov strands that they start, which is the
    waste-free SMC of Dau and Chopin (2022)."""

    def __init__(self, mover: Mover, points: np.ndarray, particles: int, longest: int) -> None:
        # PyMC's own constructor would compile the model again.
        self.mover, self.rng, self.particles, self.longest = mover, mover.rng, particles, longest
        first = mover.at(points)
        if (sound := np.isfinite(first.excess)).sum() < 10:
            raise InputError("Too few draws from the priors can be solved for SMC. Narrow the priors, or use nuts.")
        self.threshold, self.iteration, self.temperature = 0.5, 0, 0.0
        self.log_marginal_likelihood = math.log(sound.mean())
        self._hold(points[sound], first.base[sound], first.excess[sound])

    def _hold(self, points: np.ndarray, base: np.ndarray, excess: np.ndarray) -> None:
        self.tempered_posterior, self.prior_logp, self.excess, self.draws = points, base, excess, len(points)

    def update_beta_and_weights(self) -> None:
        """PyMC cannot take a step under 1e-6, too much for large counts. So it is asked for a share of `span`."""
        left, spread = 1 - self.temperature, self.excess.max() - np.quantile(self.excess, 0.25)
        span = min(left, 1000 / max(spread, 1e-9))
        self.beta, self.likelihood_logp = 0.0, span * self.excess
        super().update_beta_and_weights()
        self.temperature = 1.0 if self.beta * span == left else self.temperature + self.beta * span

    def tune(self) -> None:
        self.mover.temperature, self.mover.root = self.temperature, root_of(self.tempered_posterior)

    def mutate(self) -> None:
        walkers, states = self.mover.at(self.strands()), []
        for _ in range(math.ceil(self.particles / _STRANDS)):
            self.mover.move(walkers, self.longest, tune=True)
            states.append((walkers.points.copy(), walkers.base.copy(), walkers.excess.copy()))
        self._hold(*map(np.concatenate, zip(*states, strict=True)))

    def strands(self) -> np.ndarray:
        return self.tempered_posterior[self.rng.choice(self.draws, _STRANDS, replace=self.draws < _STRANDS)]

    def sample_stats(self) -> dict[str, float]:
        return {"beta": self.temperature}

    def sample_settings(self) -> dict[str, float]:
        return {"threshold": self.threshold}


@dataclass(frozen=True, eq=False)
class Tempered:
    chains: Chains
    modes: list[Mode]
    account: dict[str, Any]
    """The entry "smc" of diagnostics.json."""


def sample(
    density: Density,
    prior: np.ndarray,
    modes: Sequence[Mode],
    settings: SamplerEntry,
    rng: np.random.Generator,
    cores: int,
    bars: Progress,
) -> Tempered:
    """`prior` holds draws from the priors, to be shared out among the chains."""
    rngs, particles, stop = rng.spawn(settings.chains), settings.particles, threading.Event()

    def each_chain[T](label: str, work: Callable[[int, Callable[[float], None]], T]) -> list[T]:
        task, done = bars.add_task(label, total=100), np.zeros(settings.chains)

        def run(chain: int) -> T:
            def report(share: float) -> None:
                if stop.is_set():
                    raise KeyboardInterrupt
                done[chain] = share
                bars.update(task, completed=int(100 * done.mean()))

            with np.errstate(all="ignore"):
                return work(chain, report)

        with thread_pool(cores) as pool:
            try:
                return list(pool.map(run, range(settings.chains)))
            except BaseException:
                stop.set()
                raise

    def explore(chain: int, report: Callable[[float], None]) -> _Kernel:
        starts = prior[chain :: settings.chains]
        return _temper(_Kernel(Mover(density, None, rngs[chain]), starts, particles // 2, 5), report)

    first = each_chain("tempering from the priors", explore)
    explored = [kernel.tempered_posterior for kernel in first]
    modes = with_modes_near(density.function(), modes, explored)
    reference = Reference([mode for mode in modes if mode.weight > 1e-9][:8], np.vstack(explored))

    def bridge(chain: int, report: Callable[[float], None]) -> _Kernel:
        mover = Mover(density, reference, rngs[chain])
        return _temper(_Kernel(mover, reference.draw(particles, mover.rng), particles, 15), report)

    kernels, moves = each_chain("tempering from the modes", bridge), 1
    while True:
        drawn = each_chain(f"drawing, {moves} moves apart", partial(_draw, kernels, settings.draws, moves))
        points, heights = map(np.array, zip(*drawn, strict=True))
        if moves >= _MOST_MOVES_PER_DRAW or points.size < 2 * MIN_ESS * density.size or _mixed(points):
            break
        moves *= 2

    evidence = np.array([kernel.log_marginal_likelihood for kernel in kernels])
    stats = xr.Dataset({"lp": (("chain", "draw"), heights), "log_marginal_likelihood": ("chain", evidence)})
    home = nearest_mode(modes, np.vstack(explored))
    account = _evidence(kernels) | {
        "moves_per_draw": moves,
        "from_priors": _evidence(first)
        | {"share_by_mode": (np.bincount(home, minlength=len(modes)) / len(home)).tolist()},
    }
    return Tempered(Chains(points, stats, sum(kernel.mover.runner.rejected for kernel in kernels)), modes, account)


def _temper(kernel: _Kernel, report: Callable[[float], None]) -> _Kernel:
    while kernel.temperature < 1 and kernel.iteration < _MOST_STAGES:
        kernel.update_beta_and_weights()
        kernel.step()
        report(kernel.temperature**0.2)
    return kernel


def _draw(
    kernels: list[_Kernel], draws: int, moves: int, chain: int, report: Callable[[float], None]
) -> tuple[np.ndarray, np.ndarray]:
    """Draws and their log-density, strand after strand, so that ESS and R-hat see how alike they are."""
    kernel = kernels[chain]
    mover, length, points, heights = kernel.mover, math.ceil(draws / _STRANDS), [], []
    mover.temperature, mover.root = 1.0, root_of(kernel.tempered_posterior)
    walkers = mover.at(kernel.strands())
    for _ in range(5):
        mover.move(walkers, 60, tune=True)
    for done in range(length):
        for _ in range(moves):
            mover.move(walkers, 60, tune=False)
        points.append(walkers.points.copy())
        heights.append(walkers.base + walkers.excess)
        report((done + 1) / length)
    return np.concatenate(np.stack(points, axis=1))[:draws], np.ravel(heights, order="F")[:draws]


def _mixed(points: np.ndarray) -> bool:
    """Whether the unknowns pass the verdict, with room to spare for the quantities that follow from them."""
    values = np.moveaxis(points, -1, 0)
    with np.errstate(all="ignore"):
        sizes = array_stats.ess(values, method="bulk"), array_stats.ess(values, method="tail", prob=(0.05, 0.95))
        return bool(np.min(sizes) >= 1.5 * MIN_ESS and array_stats.rhat(values).max() <= (1 + 2 * MAX_R_HAT) / 3)


def _evidence(kernels: Sequence[_Kernel]) -> dict[str, Any]:
    """Each chain's estimate of the evidence is unbiased, so they are averaged before the logarithm is taken."""
    logs = np.array([kernel.log_marginal_likelihood for kernel in kernels])
    return {
        "log_evidence": float(special.logsumexp(logs) - math.log(len(logs))),
        "log_evidence_sd": float(logs.std(ddof=1)),
        "log_evidence_by_chain": logs.tolist(),
        "stages": [kernel.iteration for kernel in kernels],
        "finished": all(kernel.temperature == 1 for kernel in kernels),
    }
