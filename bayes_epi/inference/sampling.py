"""A posterior from start to finish: compile, search for modes, sample, and certify the solver's step.

Whether the draws are good enough is for diagnostics/checked_fit.py, which asks for more until they are.
"""

import math
from collections.abc import Callable, Generator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from bayes_epi.inference import long_steps, solver_accuracy
from bayes_epi.inference.density import Density
from bayes_epi.inference.mode_search import polish_modes, search_modes
from bayes_epi.inference.pooling import Pooling, fit_pooling
from bayes_epi.inference.posterior import Posterior
from bayes_epi.inference.reparametrisation.ridge import Reparametrisation, reparametrise, scattered_starts
from bayes_epi.inference.samplers.base import Chains, Sampler, Task
from bayes_epi.inference.study_density import density_for
from bayes_epi.runtime.errors import InputError
from bayes_epi.runtime.progress import Tracker
from bayes_epi.solver.grid import MAX_STEPS_PER_DAY, Grid
from bayes_epi.solver.solve import Solution
from bayes_epi.study.draws import Draws, joined, stream, take
from bayes_epi.study.initial_state import initialise
from bayes_epi.study.plan import Plan
from bayes_epi.study.solutions import from_solutions

PRIOR_DRAWS = 2000
_MOST_STEPS_AGAINST_DIVERGENCES = 16
_MANY_UNSOLVED = 0.0005
"""The share of draws that the solver may fail at, among other divergences: half of all that a trusted fit may have."""
_WALLED, _WALLED_AT_CEILING = 0.01, 0.003
"""The share of divergent draws at which a bend is given up. At a ceiling, a higher target_accept cures fewer."""
_MOST_SHOCKS = 3000
"""The matrix of curvatures among more takes minutes to find, and the sampler cannot do without it."""


class Sampling:
    """One study's posterior under way. Making it does all that comes before the first draw; close it afterwards."""

    def __init__(
        self,
        posterior: Posterior,
        sampler: Sampler,
        well_mixed: Callable[[np.ndarray], bool],
        seed: int,
        cores: int,
        tracker: Tracker,
    ) -> None:
        self.plan = plan = posterior.plan
        self._posterior, self._sampler, self._well_mixed = posterior, sampler, well_mixed
        self._seed, self._cores, self._tracker, settings = seed, cores, tracker, plan.file.sampler
        self._runs: Generator[Chains] | None = None
        self._refits, self._may_bend = 0, True
        self._pooling: tuple[Pooling, ...] = ()
        self.long_grid: Grid | None = None
        """If the sampler's density has long steps in place of `steps_per_day`."""
        _check_can_sample(plan)
        with tracker.phase("prior"):
            self.prior, points = posterior.prior(max(PRIOR_DRAWS, 3 * settings.starts), seed)
        with tracker.phase("compile", "compiling the solver"):
            initialise(plan, take(self.prior, slice(1))).solve(Grid.daily(1, 1))
        with tracker.phase("prior", "trying the priors"):
            self.steps_per_day = settings.steps_per_day or solver_accuracy.search_steps(plan, self.prior)
            usable, self._failures = try_prior(plan, self.prior, self.steps_per_day)
            self._usable = float(usable.mean())
        with tracker.phase("compile", "compiling the gradient"):
            self.density = self._density()
            self.density.function()
        with tracker.phase("modes"):
            self.modes = search_modes(self.density, points[usable], settings.starts, cores, tracker)
            if pooling := fit_pooling(plan, self.density.priors, self.modes[0]):
                self._pool(pooling)
            self._first_mode, self._coordinates = self.modes[0], self._reparametrise()
            if not settings.steps_per_day:
                # Among shocks, a step fails in rare draws. But these points lie off the ridge, which is some room.
                count, room = (200, 1.3) if any(self.density.shocks) else (50, solver_accuracy.ROOM)
                near = np.array(
                    scattered_starts(self.density, self.modes, self._coordinates, count, stream(seed, "near"))
                )
                needed = solver_accuracy.sufficient_steps(plan, self.density.constrain(near), 1, room)
                if needed != self.steps_per_day:
                    self._change_steps(needed)
                if sampler.reparametrised and posterior.takes_long_steps:
                    # Their certificate looks at the outermost draws too, which lie along the ridge.
                    ridge, rng = self._coordinates, stream(seed, "wide")
                    wider = ridge.draw(self.density, 150, rng, sd=1.4) if ridge.shear else []
                    self._fit_long_steps(np.array([*near, *wider]))

    def next_chains(self) -> tuple[Chains, Draws, dict[str, Any]]:
        """The first chains or longer ones, their draws, and the entry "solver" of diagnostics.json.

        If the solver's step proves too long at these draws, it is refined and the sampler starts again.
        """
        tracker, change = self._tracker, None
        while change is None:
            with tracker.phase("modes"):
                self._runs = self._runs or self._start()
            with tracker.phase("sample"):
                chains = next(self._runs)
                self.modes = chains.modes
            with tracker.phase("certify", "checking the solver"):
                draws = self.density.constrain(chains.points.reshape(-1, self.density.size))
                change = self._certify_long_steps(chains, draws) if self.long_grid else self._certify_steps(draws)
        solver = {
            "steps_per_day": self.steps_per_day,
            "long_steps": self.long_grid and self.long_grid.dt.tolist(),
            "max_log_likelihood_change": change,
            "refits": self._refits,
            "rejected_while_sampling": chains.rejected,
        }
        return chains, draws, self._failures | solver

    def remedy_for_divergences(self, chains: Chains) -> Callable[[], None] | None:
        """What starts the chains again so that they may diverge less; or None, if all has been tried.

        A bend's polynomials can be so wrong in the tails that they wall them off, and then many draws diverge.
        If few do, it is given up last, since chains without it can take three times as long.
        Long steps are certified only where the chains went, so they too may be what kept the chains from going further.
        They are given up together with the first try of a higher target_accept, which saves a round.
        """
        settings, steps = self.plan.file.sampler, self.steps_per_day
        careful = max(settings.target_accept, settings.most_target_accept or 0)
        diverged = chains.stats["diverging"]
        most = _WALLED_AT_CEILING if self.plan.ceilings else _WALLED
        is_walled = diverged.sum() - chains.unsolved > most * diverged.size
        can_unbend = self._coordinates.bend and not any(self.density.shocks)
        if is_walled and can_unbend:
            return self._unbend
        if self.long_grid:
            return partial(self._start_again, careful, steps)
        if finer := self._steps_against_divergences(chains):
            is_only_cause = 2 * chains.unsolved > diverged.sum()
            return partial(self._start_again, settings.target_accept if is_only_cause else careful, finer)
        if careful > settings.target_accept:
            return partial(self._start_again, careful)
        return self._unbend if can_unbend and settings.most_target_accept else None

    def hand_over(self, sampler: Sampler) -> None:
        """The next chains are by another sampler, which has the same modes and coordinates."""
        self._sampler = sampler
        self.close()

    def close(self) -> None:
        """Stop any chains that are paused in the background."""
        if self._runs:
            self._runs.close()
        self._runs = None

    def _unbend(self) -> None:
        self._may_bend = False
        with self._tracker.phase("modes"):
            self._first_mode, self._coordinates = self.modes[0], self._reparametrise()
        self.close()

    def _start_again(self, target_accept: float, steps_per_day: int | None = None) -> None:
        self.plan = self.plan.with_sampler(target_accept=target_accept)
        if steps_per_day:
            self._refine(steps_per_day)
        self.close()

    def _refine(self, steps_per_day: int) -> None:
        """The next chains are new ones, solved with so many steps a day and no long ones."""
        self.long_grid = None
        with self._tracker.phase("modes"):
            self._change_steps(steps_per_day)
        self._refits += 1
        self.close()

    def _steps_against_divergences(self, chains: Chains) -> int | None:
        """The steps a day to try next, if the solver's step is what makes these chains diverge.

        A rare large shock makes a flow of a few persons too fast for the step, and so can the tail of a prior on a
        short stay, such as influenza's latent period. A limit of the model itself is not moved by a shorter step.
        """
        is_free = not self.plan.file.sampler.steps_per_day and self.steps_per_day < _MOST_STEPS_AGAINST_DIVERGENCES
        diverged = chains.stats["diverging"]
        if not is_free or chains.unsolved <= min(diverged.sum() / 2, _MANY_UNSOLVED * diverged.size):
            return None
        if any(self.density.shocks):
            return max(4, 2 * self.steps_per_day)
        beyond = initialise(self.plan, self._beyond(chains.points.reshape(-1, self.density.size)))
        now, halved = (beyond.solve(Grid.daily(self.plan.last_day, n * self.steps_per_day)).failed for n in (1, 2))
        return 2 * self.steps_per_day if 2 * halved.sum() < now.sum() else None

    def _certify_steps(self, draws: Draws) -> float | None:
        """The solver's error at these draws; or None, if the next chains are new ones with a shorter step."""
        change = solver_accuracy.half_step_change(self.plan, draws, self.steps_per_day)
        is_free = not self.plan.file.sampler.steps_per_day and self.steps_per_day < MAX_STEPS_PER_DAY
        if change <= solver_accuracy.TOLERANCE or not is_free:
            return change
        self._refine(solver_accuracy.sufficient_steps(self.plan, draws, 2 * self.steps_per_day))
        return None

    def _certify_long_steps(self, chains: Chains, draws: Draws) -> float | None:
        """The same for long steps. The steps within each day are checked too, because the bands will have them."""
        assert self.long_grid
        plan, points = self.plan, chains.points.reshape(-1, self.density.size)
        daily = solver_accuracy.half_step_change(plan, draws, self.steps_per_day)
        if daily > solver_accuracy.TOLERANCE and self.steps_per_day < MAX_STEPS_PER_DAY:
            self.steps_per_day = solver_accuracy.sufficient_steps(plan, draws, 2 * self.steps_per_day)
            daily = solver_accuracy.half_step_change(plan, draws, self.steps_per_day)
        change = long_steps.long_step_change(plan, draws, self.long_grid, self.steps_per_day)
        # A point that long steps fail to solve is a wall that the model does not have.
        is_walled = chains.unsolved and not long_steps.solves_as_far(
            plan, self._beyond(points), self.long_grid, self.steps_per_day
        )
        if change <= solver_accuracy.TOLERANCE and not is_walled:
            return max(daily, change)
        self._fit_long_steps(points)
        self._refits += 1
        self.close()
        return None

    def _start(self) -> Generator[Chains]:
        first, coordinates = self._first_mode, self._coordinates
        # They still serve when the solver's step has moved the mode a little. A bend takes seconds to fit again.
        if not first.distance(self.modes[0].point) < (2 if coordinates.bend else 0.2):
            coordinates = self._reparametrise()
        task = Task(
            plan=self.plan,
            density=self.density,
            modes=self.modes,
            coordinates=coordinates,
            prior_points=lambda count: self.density.pooled(self._posterior.prior(count, self._seed)[1]),
            usable=self._usable,
            well_mixed=self._well_mixed,
            seed=self._seed,
            cores=self._cores,
            bars=self._tracker.bars,
        )
        return self._sampler.runs(task)

    def _reparametrise(self) -> Reparametrisation:
        if not self._sampler.reparametrised:
            return Reparametrisation()
        return reparametrise(self.density, self.modes[0], stream(self._seed, "chart"), may_bend=self._may_bend)

    def _pool(self, pooling: tuple[Pooling, ...]) -> None:
        self._pooling = pooling
        self.density = self._density()
        points = self.density.pooled(np.array([mode.point for mode in self.modes]))
        moved = [replace(mode, point=point) for mode, point in zip(self.modes, points, strict=True)]
        self.modes = polish_modes(self.density, moved)

    def _change_steps(self, steps_per_day: int) -> None:
        self.steps_per_day = steps_per_day
        self.density = self._density()
        self.modes = polish_modes(self.density, self.modes)

    def _fit_long_steps(self, points: np.ndarray) -> None:
        """To these points. Once that has been done twice in vain, they are given up."""
        near = self.density.constrain(points[:: max(1, len(points) // 300)])
        self.long_grid = None
        if self._refits < 1:
            self.long_grid = long_steps.fit_long_steps(self.plan, near, self._beyond(points), self.steps_per_day)
        self.density = self._density()

    def _beyond(self, points: np.ndarray) -> Draws:
        """Some of these points, twice as far from their middle."""
        return self.density.constrain(2 * points[:: max(1, len(points) // 200)] - np.median(points, axis=0))

    def _density(self) -> Density:
        if self.long_grid:
            return density_for(self.plan, self.long_grid, self._pooling)
        return self._posterior.density(self.steps_per_day, self._pooling)


def _check_can_sample(plan: Plan) -> None:
    plan.check_smooth("only the sampler pmmh can do without a gradient")
    if (count := sum(math.prod(prior.shape) for prior in plan.priors.values() if prior.shocks)) > _MOST_SHOCKS:
        raise InputError(
            f"{plan.origin}, [stochastic]: the noise takes {count:,} unknowns, one for each flow, stratum and "
            f"interval, and at most {_MOST_SHOCKS:,} can be sampled. Raise every, or list under demographic only the "
            "flows that matter, such as infection."
        )


def try_prior(plan: Plan, prior: Draws, steps: int) -> tuple[np.ndarray, dict[str, Any]]:
    """Whether each prior draw can start a search, and an account of those that the solver rejects."""
    grid = Grid.daily(plan.last_day, steps)

    def attempt(solution: Solution, count: int) -> dict[str, np.ndarray]:
        usable = np.isfinite(solver_accuracy.summed_terms(plan, solution))
        return {"failed": np.broadcast_to(solution.failed, count), "usable": np.broadcast_to(usable, count)}

    failed, usable = joined(from_solutions(plan, prior, grid, attempt)).values()
    failure = initialise(plan, take(prior, np.flatnonzero(failed)[:1])).explain_failure(grid) if failed.any() else None
    if not usable.any():
        cause = failure if failed.all() else "an expected count is undefined, or a share lies outside 0 to 1"
        raise InputError(f"{plan.origin}: none of {len(usable):,} draws from the priors can be used: {cause}.")
    account = {"prior_draws": len(failed), "failed_prior_draws": int(failed.sum()), "failure": failure}
    return usable, account
