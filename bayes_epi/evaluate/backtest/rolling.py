"""A backtest from start to finish."""

import datetime as dt
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from bayes_epi.data.periods import days_in
from bayes_epi.evaluate.backtest.forecasts import flat, forecast
from bayes_epi.evaluate.backtest.hindsight import as_of
from bayes_epi.evaluate.backtest.hub import Key, read_hub
from bayes_epi.evaluate.backtest.scores import averages, score
from bayes_epi.evaluate.backtest.targets import KEYS, LEVELS, ForecastTarget, ends_of, origins_of, read_targets
from bayes_epi.evaluate.fits_table import fits_table
from bayes_epi.runtime.errors import InputError
from bayes_epi.runtime.jobs import Outcome, Part
from bayes_epi.study.draws import stream
from bayes_epi.study.schema import BacktestEntry
from bayes_epi.study.source import Draft, Source

OWN, FLAT_BASELINE = "study", "flat baseline"


@dataclass(frozen=True, eq=False)
class Backtest:
    """Everything that is known, and can be refused, before any fit."""

    entry: BacktestEntry
    targets: list[ForecastTarget]
    drafts: Mapping[dt.date, Draft | str]
    """For each origin; or why there is none."""
    others: Mapping[str, Mapping[Key, np.ndarray]]

    @property
    def remarks(self) -> list[str]:
        drafts = [draft for draft in self.drafts.values() if isinstance(draft, Draft)]
        counts = Counter(remark for draft in drafts for remark in draft.remarks)
        return [
            f"{remark.removesuffix('.')} ({count} of {len(self.drafts)} origins)." for remark, count in counts.items()
        ]

    def parts(self, sampler: str, seed: int) -> dict[dt.date, Part | str]:
        series, parts = [(target.series, target.view) for target in self.targets], dict[dt.date, Part | str]()
        for origin, draft in self.drafts.items():
            asked = series, ends_of(self.entry, origin), self.entry.period, sampler, seed
            parts[origin] = (
                draft if isinstance(draft, str) else Part((draft.identity(), *asked), forecast, (draft, *asked))
            )
        return parts

    def tables(self, outcomes: Mapping[dt.date, Outcome], seed: int) -> dict[str, pd.DataFrame]:
        entry, made, scored = self.entry, [], []
        for origin in self.drafts:
            ends, own = ends_of(entry, origin), outcomes[origin].values.get("totals")
            for number, target in enumerate(self.targets):
                rng = stream(seed, f"baseline of {target.name} in {target.location} from {origin}")
                drawn = {} if own is None else {OWN: own[number]}
                drawn[FLAT_BASELINE] = flat(target, origin, ends, entry.period, rng)
                for horizon, end in enumerate(ends):
                    key = origin, target.name, horizon + 1, end, target.location
                    draws = {model: x[horizon] for model, x in drawn.items() if not np.isnan(x[horizon]).any()}
                    quantiles = {model: np.quantile(x, LEVELS) for model, x in draws.items()}
                    quantiles |= {model: theirs[key] for model, theirs in self.others.items() if key in theirs}
                    if OWN in quantiles:
                        made += [(*key, "quantile", *pair) for pair in zip(LEVELS, quantiles[OWN], strict=True)]
                    if np.isfinite(seen := target.observed(end, entry.period)):
                        head = dict(zip(KEYS, key, strict=True))
                        scored += [
                            head | {"model": model, "observed": seen} | score(values, seen, draws.get(model))
                            for model, values in quantiles.items()
                        ]
        scores = pd.DataFrame(scored, columns=[*KEYS, "model", "observed", *score(LEVELS, 0)])
        tables = {
            "forecasts": pd.DataFrame(made, columns=[*KEYS, "output_type", "output_type_id", "value"]),
            "scores": scores,
            "mean_scores": averages(scores, OWN, FLAT_BASELINE),
            "fits": fits_table("origin_date", {origin: outcomes[origin] for origin in self.drafts}),
        }
        dates = dict.fromkeys(("origin_date", "target_end_date"), "datetime64[s]")
        return {name: table.astype({k: v for k, v in dates.items() if k in table}) for name, table in tables.items()}


def prepare(source: Source, first: dt.date, last: dt.date, against: Sequence[Path]) -> Backtest:
    """A backtest with origins from `first` to `last`, checked but not yet run. `against` are files of hubs."""
    entry, targets = source.file.backtest, read_targets(source)
    dates = [date.date() for target in targets for date in target.column.index[[0, -1]]]
    if not dates:
        raise InputError(f"{source.origin}, [backtest]: the data hold none of the targets.")
    if not min(dates) < first <= last <= max(dates):
        raise InputError(
            f"The origins, {first} to {last}, should rise, and lie within the data: after {min(dates)}, "
            f"and up to {max(dates)}."
        )
    drafts: dict[dt.date, Draft | str] = {}
    for origin in origins_of(entry, first, last):
        try:
            drafts[origin] = as_of(source, origin)
        except InputError as error:
            drafts[origin] = str(error)
    wanted = [
        (origin, target.name, horizon, end, target.location)
        for origin in drafts
        for target in targets
        for horizon, end in enumerate(ends_of(entry, origin), 1)
    ]
    due = sorted({end for _, _, _, end, _ in wanted if end <= max(dates)})
    if due and not any(np.isfinite(target.observed(end, entry.period)) for target in targets for end in due):
        raise InputError(
            f"{source.origin}, [backtest]: no forecast could be scored, because the reports give no period of "
            f"{days_in(entry.period, due[0])} days that ends as these do, such as on {due[0]:%A} {due[0]}. "
            "The last report is of "
            f"{max(dates):%A} {max(dates)}. Change the origins, period or weeks_end."
        )
    others: dict[str, dict[Key, np.ndarray]] = {}
    if against and isinstance(entry.period, str):
        raise InputError(
            f"{source.origin}, [backtest]: a hub's forecasts are of days or weeks, not of a {entry.period}."
        )
    for path in against:
        for model, theirs in read_hub(path, wanted, entry.every, entry.period).items():
            if model in (OWN, FLAT_BASELINE) or theirs.keys() & others.setdefault(model, {}).keys():
                raise InputError(f'{path.name}: there already are forecasts by "{model}". Rename the file or model.')
            others[model] |= theirs
    return Backtest(entry, targets, drafts, others)
