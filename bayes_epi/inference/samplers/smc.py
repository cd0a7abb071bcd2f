"""Sequential Monte Carlo: PyMC's tempering, resampling and evidence, with Hamiltonian moves on the tape.

Tempering from the prior can lose a narrow mode before the likelihood has shown its worth, and every chain may lose
the same one. So that pass only explores. The draws and the evidence come from a second, which starts on every mode
that either it or the search has found.
"""

import math
import threading
from collections.abc import Callable, Generator, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from bayes_epi.inference.modes import nearest_mode, with_modes_near
from bayes_epi.inference.samplers.base import Chains, Diagnostics, Sampler, Task
from bayes_epi.inference.samplers.smc_moves import Mover, Reference, root_of
from bayes_epi.runtime.errors import InputError
from bayes_epi.runtime.threads import thread_pool
from bayes_epi.study.draws import stream

MAX_EVIDENCE_SD = 1.0
_KEPT = 0.5
"""Each stage raises the temperature until the effective number of particles has fallen to this share."""
_STRANDS = 50
_MOST_STAGES = 500
_MOST_MOVES_PER_DRAW = 16


class _Particles:
    """One chain. Each stage keeps 50 particles and every state of the Markov strands that they start, which is the
    waste-free SMC of Dau and Chopin (2022)."""

    def __init__(self, mover: Mover, points: np.ndarray, particles: int, longest: int) -> None:
        self.mover, self.particles, self.longest = mover, particles, longest
        first = mover.at(points)
        if (sound := np.isfinite(first.excess)).sum() < 10:
            raise InputError("Too few draws from the priors can be solved for SMC. Narrow the priors, or use nuts.")
        self.stages, self.temperature, self.log_evidence = 0, 0.0, math.log(sound.mean())
        self.points, self.excess = points[sound], first.excess[sound]

    def advance(self) -> None:
        """One stage: raise the temperature, resample, and move."""
        from bayes_epi.runtime.private_api.pymc import tempering_step

        # PyMC cannot take a step under 1e-6, too much for large counts. So it is asked for a share of `span`.
        left, spread = 1 - self.temperature, self.excess.max() - np.quantile(self.excess, 0.25)
        span = min(left, 1000 / max(spread, 1e-9))
        step = tempering_step(span * self.excess, _KEPT, self.mover.rng)
        self.temperature = 1.0 if step.power * span == left else self.temperature + step.power * span
        self.stages, self.log_evidence = self.stages + 1, self.log_evidence + step.log_mean_weight
        self.points = self.points[step.survivors]
        self.mover.temperature, self.mover.root = self.temperature, root_of(self.points)
        walkers, states = self.mover.at(self.strands()), []
        for _ in range(math.ceil(self.particles / _STRANDS)):
            self.mover.move(walkers, self.longest, tune=True)
            states.append((walkers.points.copy(), walkers.excess.copy()))
        self.points, self.excess = map(np.concatenate, zip(*states, strict=True))

    def strands(self) -> np.ndarray:
        return self.points[self.mover.rng.choice(len(self.points), _STRANDS, replace=len(self.points) < _STRANDS)]


class Smc(Sampler):
    def runs(self, task: Task) -> Generator[Chains]:
        yield _sample(task)

    def describe(self, diagnostics: Diagnostics) -> str:
        smc = diagnostics["smc"]
        return f"log evidence {smc['log_evidence']:,.2f} (sd {smc['log_evidence_sd']:.2f} between chains)"

    def problems(self, diagnostics: Diagnostics) -> list[str]:
        smc = diagnostics["smc"]
        first, evidence, spread = smc["from_priors"], smc["log_evidence"], smc["log_evidence_sd"]
        if not smc["finished"]:
            return ["SMC did not reach the posterior in the stages allowed. Raise sampler.particles, or use nuts."]
        if spread > MAX_EVIDENCE_SD:
            return [
                f"The chains disagree about the evidence: its logarithm has an sd of {spread:.2g} between them (limit "
                f"{MAX_EVIDENCE_SD}). Raise sampler.particles."
            ]
        # An unbiased estimate is this far above the truth less than once in a hundred.
        if first["finished"] and first["log_evidence"] > evidence + math.log(100):
            return [
                f"Tempering from the priors gave a log evidence of {first['log_evidence']:.1f}, against {evidence:.1f} "
                "from the known modes, so some of the posterior lies outside them. Raise sampler.starts and "
                "sampler.particles."
            ]
        return []

    def notes(self, diagnostics: Diagnostics) -> list[str]:
        smc, modes = diagnostics["smc"], diagnostics["modes"]
        before, after = smc["from_priors"]["share_by_mode"][0], float(np.mean(modes[0]["share_by_chain"]))
        if abs(before - after) < 0.1:
            return []
        return [
            f"Tempering from the priors put {before:.0%} of its particles in the heaviest mode. That was repaired: the "
            f"draws come from a second pass, started on every mode, which gives it {after:.0%}."
        ]


SAMPLER = Smc()


def _sample(task: Task) -> Chains:
    density, settings, cores, bars = task.density, task.plan.file.sampler, task.cores, task.bars
    wanted = int(settings.chains * settings.particles * min(1 / task.usable, 20))
    prior = task.prior_points(wanted)
    rngs, particles, stop = stream(task.seed, "chains").spawn(settings.chains), settings.particles, threading.Event()

    def each_chain[T](label: str, work: Callable[[int, Callable[[float], None]], T]) -> list[T]:
        bar, done = bars.add_task(label, total=100), np.zeros(settings.chains)

        def run(chain: int) -> T:
            def report(share: float) -> None:
                if stop.is_set():
                    raise KeyboardInterrupt
                done[chain] = share
                bars.update(bar, completed=int(100 * done.mean()))

            with np.errstate(all="ignore"):
                return work(chain, report)

        with thread_pool(cores) as pool:
            try:
                return list(pool.map(run, range(settings.chains)))
            except BaseException:
                stop.set()
                raise

    def explore(chain: int, report: Callable[[float], None]) -> _Particles:
        starts = prior[chain :: settings.chains]
        return _temper(_Particles(Mover(density, None, rngs[chain]), starts, particles // 2, 5), report)

    first = each_chain("tempering from the priors", explore)
    explored = [cloud.points for cloud in first]
    modes = with_modes_near(density.function(), task.modes, explored)
    reference = Reference([mode for mode in modes if mode.weight > 1e-9][:8], np.vstack(explored))

    def bridge(chain: int, report: Callable[[float], None]) -> _Particles:
        mover = Mover(density, reference, rngs[chain])
        return _temper(_Particles(mover, reference.draw(particles, mover.rng), particles, 15), report)

    clouds, moves = each_chain("tempering from the modes", bridge), 1
    while True:
        drawn = each_chain(f"drawing, {moves} moves apart", partial(_draw, clouds, settings.draws, moves))
        points, heights = map(np.array, zip(*drawn, strict=True))
        if moves >= _MOST_MOVES_PER_DRAW or task.well_mixed(points):
            break
        moves *= 2

    evidence = np.array([cloud.log_evidence for cloud in clouds])
    stats = xr.Dataset({"lp": (("chain", "draw"), heights), "log_marginal_likelihood": ("chain", evidence)})
    home = nearest_mode(modes, np.vstack(explored))
    account = _evidence(clouds) | {
        "moves_per_draw": moves,
        "from_priors": _evidence(first)
        | {"share_by_mode": (np.bincount(home, minlength=len(modes)) / len(home)).tolist()},
    }
    rejected = sum(cloud.mover.runner.rejected for cloud in clouds)
    return Chains(points, stats, rejected, modes, account={"smc": account})


def _temper(cloud: _Particles, report: Callable[[float], None]) -> _Particles:
    while cloud.temperature < 1 and cloud.stages < _MOST_STAGES:
        cloud.advance()
        report(cloud.temperature**0.2)
    return cloud


def _draw(
    clouds: list[_Particles], draws: int, moves: int, chain: int, report: Callable[[float], None]
) -> tuple[np.ndarray, np.ndarray]:
    """Draws and their log-density, strand after strand, so that ESS and R-hat see how alike they are."""
    cloud = clouds[chain]
    mover, length, points, heights = cloud.mover, math.ceil(draws / _STRANDS), [], []
    mover.temperature, mover.root = 1.0, root_of(cloud.points)
    walkers = mover.at(cloud.strands())
    for _ in range(5):
        mover.move(walkers, 60, tune=True)
    for done in range(length):
        for _ in range(moves):
            mover.move(walkers, 60, tune=False)
        points.append(walkers.points.copy())
        heights.append(walkers.base + walkers.excess)
        report((done + 1) / length)
    return np.concatenate(np.stack(points, axis=1))[:draws], np.ravel(heights, order="F")[:draws]


def _evidence(clouds: Sequence[_Particles]) -> dict[str, Any]:
    """Each chain's estimate of the evidence is unbiased, so they are averaged before the logarithm is taken."""
    logs = np.array([cloud.log_evidence for cloud in clouds])
    return {
        "log_evidence": float(special.logsumexp(logs) - math.log(len(logs))),
        "log_evidence_sd": float(logs.std(ddof=1)),
        "log_evidence_by_chain": logs.tolist(),
        "stages": [cloud.stages for cloud in clouds],
        "finished": all(cloud.temperature == 1 for cloud in clouds),
    }
