"""Everything that a report is made from, with the look-ups that its sections share."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from bayes_epi.data.periods import period_name
from bayes_epi.diagnostics.finished_fit import FinishedFit
from bayes_epi.diagnostics.predictive_checks import Checked
from bayes_epi.forecast.projection import Projection
from bayes_epi.forecast.quantiles import ENDS
from bayes_epi.forecast.unseen import Group
from bayes_epi.inference.fit_file import Result
from bayes_epi.model.expressions import names_in
from bayes_epi.model.strata import TOTAL, total_terms
from bayes_epi.report.ascertainment import assumed_shares
from bayes_epi.report.names import describe
from bayes_epi.runtime.formatting import named
from bayes_epi.study.plan import Plan
from bayes_epi.study.tables.ceilings import Ceiling
from bayes_epi.study.tables.scenarios import BASELINE


@dataclass(frozen=True, eq=False)
class ReportContext:
    """The fit, its forecast and their tables, as the template and each section of the report see them."""

    result: Result
    summary: pd.DataFrame
    projection: Projection
    tables: Mapping[str, pd.DataFrame]
    checked: list[Checked]
    """In the order of the table "checks"."""
    infected: Mapping[str, Group]
    incidence: pd.DataFrame | None
    """The band of new infections a day."""
    growing: float
    """The chance that R_t is above 1 at the last report."""
    effects: Mapping[str, np.ndarray]
    """For each scenario, its difference from the baseline in each draw."""

    @property
    def plan(self) -> Plan:
        return self.projection.plan

    @property
    def last_report(self) -> pd.Timestamp:
        return pd.Timestamp(self.plan.date(self.plan.last_report))

    @cached_property
    def assumed_shares(self) -> list[str]:
        """If there are any, the study does not estimate how many are infected."""
        return assumed_shares(self.plan)

    @cached_property
    def projected(self) -> FinishedFit:
        """The fit with the forecast's draws, in the order of `effects`."""
        return FinishedFit(self.plan, self.projection.draws, self.result.prior, 1)

    @cached_property
    def near_ceilings(self) -> list[Ceiling]:
        """The ceilings that some draws come within two sds of. The others have no part in the answer."""
        plan, result = self.plan, self.result
        fit = FinishedFit(result.plan, result.draws, {}, result.diagnostics["solver"]["steps_per_day"])
        return [
            each
            for each in plan.ceilings
            if replace(each, above=each.above - 2 * each.sd).log_weight(fit.solution, plan.last_report).any()
        ]

    def label(self, name: str) -> tuple[str, str]:
        """A heading for a quantity, and its unit."""
        for each in self.plan.observations:
            if each.name == name:
                if each.is_share:
                    return f"expected share ({name})", "share"
                if each.occupancy and (others := names_in(each.of) & self.plan.model.not_persons):
                    return f"expected level ({name})", self.plan.model.describe(min(others))[1]
                if each.occupancy and any(
                    weight is not None for _, weight in total_terms(each.of, self.plan.model.persons)
                ):
                    return f"expected level ({name})", ""
                span = "week" if each.period == 7 else period_name(each.period)
                return f"expected count ({name})", "persons" if each.occupancy else f"persons per {span}"
        if name in self.plan.positivity:
            return f"share who would test positive ({name})", "share"
        meaning, unit = describe(self.plan, name)
        return named(name, meaning) + (f", in {unit}" if name in self.plan.dated else ""), unit

    def rows(self, table: str, name: str, scenario: str = BASELINE, view: str = TOTAL) -> pd.DataFrame:
        return self.tables[table].iloc[self._places[table].get((name, scenario, view), [])]

    def band(self, name: str, scenario: str = BASELINE, view: str = TOTAL, kind: str = "latent") -> pd.DataFrame:
        rows = self.rows("bands", name, scenario, view)
        return rows[rows["kind"] == kind]

    def highest_so_far(self, band: pd.DataFrame) -> float:
        return band.loc[band["date"] <= self.last_report, ENDS].max(axis=None)

    def truth(self, name: str, view: str = TOTAL) -> pd.Series | None:
        if (truth := self.result.truth) is None:
            return None
        if name not in truth:
            return pd.Series(dtype=float)
        return (truth[name].sel(stratum=view) if self.plan.strata else truth[name]).to_series()

    def widest(self, name: str) -> str:
        """The total if `name` has one, or else its first view."""
        views = self.projection.layout[name][0]
        return TOTAL if TOTAL in views else views[0]

    @cached_property
    def _places(self) -> dict[str, dict[tuple[str, str, str], list[int]]]:
        keys = ["quantity", "scenario", "stratum"]
        return {name: self.tables[name].groupby(keys).indices for name in ("bands", "differences", "peaks")}
