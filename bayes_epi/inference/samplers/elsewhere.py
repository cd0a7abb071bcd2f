"""Draws that another program made. They can be judged, but not asked for, so this is not in the table of samplers."""

from bayes_epi.inference.samplers.base import Diagnostics, PosteriorMethod

ELSEWHERE = "elsewhere"
"""What such a fit gives as its sampler."""


class Elsewhere(PosteriorMethod):
    """The verdict's words for such draws."""

    def describe(self, diagnostics: Diagnostics) -> str:
        if not diagnostics["has_divergences"]:
            return "no record of divergences"
        return f"{diagnostics['divergences']:,} of {diagnostics['draws']:,} draws divergent"
