"""Draws that another program made. They can be judged, but not asked for, so this is not in the table of samplers."""

from collections.abc import Generator

from bayes_epi.inference.samplers.base import Chains, Diagnostics, Sampler, Task

ELSEWHERE = "elsewhere"
"""What such a fit gives as its sampler."""


class Elsewhere(Sampler):
    """The verdict's words for such draws."""

    def runs(self, task: Task) -> Generator[Chains]:
        raise NotImplementedError("the draws are given")

    def describe(self, diagnostics: Diagnostics) -> str:
        if not diagnostics["has_divergences"]:
            return "no record of divergences"
        return f"{diagnostics['divergences']:,} of {diagnostics['draws']:,} draws divergent"
