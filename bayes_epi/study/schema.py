"""The keys of prior and study files. Those that say how to read the data are in data_schema.py."""

from dataclasses import fields
from typing import Annotated, Any, Literal, Self, cast

from pydantic import BeforeValidator, ConfigDict, Field, PlainValidator, create_model, model_validator

from bayes_epi.data.periods import Period
from bayes_epi.model.schedules import SCHEDULES
from bayes_epi.observations.families import FAMILIES
from bayes_epi.observations.families.base import Family, ShareFamily
from bayes_epi.runtime.documents import (
    Date,
    Formula,
    Layered,
    Number,
    Pair,
    Positive,
    Schema,
    Share,
    TableError,
    formula,
    is_date,
    is_number,
    one_of,
    only_with,
    shorthand,
)
from bayes_epi.study.data_schema import MAX_DAYS, DataEntry, Label, Labels, TableEntry, as_list
from bayes_epi.study.network import NetworkEntry

MAX_TESTED = 10_000_000
MAX_PARTICLES = 1_000_000
MAX_STRATA, MAX_DRAWS = 5000, 4_000_000


def _end(value: Any) -> float | str:
    if not (is_number(value) or is_date(value)):
        raise ValueError("should be a finite number, or a date")
    return value if is_date(value) else float(value)


NumberOrDate = Annotated[Any, PlainValidator(_end, json_schema_input_type=float | str)]


class PriorEntry(Schema):
    """Keys beyond these are the arguments of the distribution."""

    model_config = ConfigDict(extra="allow")
    dist: str | None = None
    between: Annotated[list[NumberOrDate], Field(min_length=2, max_length=2)] | None = None
    strata: Literal["shared", "separate", "pooled"] = "shared"
    spread: Positive | None = None
    range: Pair | None = None
    reason: str = ""
    meaning: str | None = None
    unit: str | None = None
    optional: bool | None = None
    stand_in: str | None = None

    @property
    def is_of_a_date(self) -> bool:
        """Whether it is written in dates, so that its unknown is a number of days since the start."""
        return any(map(is_date, [*(self.between or ()), *(self.model_extra or {}).values()]))

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        only_with(self, self.strata == "pooled", 'strata = "pooled"', "spread")
        if self.between and is_date(self.between[0]) != is_date(self.between[1]):
            raise TableError("between takes two numbers, or two dates")
        return self


class StrataEntry(Schema):
    listed: Labels | None = Field(None, alias="names")
    network: NetworkEntry | None = None
    column: str | None = None
    members: dict[str, Labels] = {}
    groups: dict[str, Labels] = {}

    @property
    def names(self) -> list[str]:
        """Those that are listed, or the degrees of the network."""
        return list(map(str, self.network.classes)) if self.network else self.listed or []

    @model_validator(mode="after")
    def _few_enough(self) -> Self:
        if (self.listed is None) == (self.network is None):
            raise TableError("give exactly one of names, network")
        if max(len(self.names), len(self.groups)) > MAX_STRATA:
            raise TableError(f"at most {MAX_STRATA:,} strata, and as many groups, are supported")
        return self


def _period(value: Any) -> int | str | None:
    if value not in (None, "gap") and not (type(value) is int and 1 <= value <= MAX_DAYS):
        raise ValueError(f'should be a whole number of days from 1 to {MAX_DAYS:,}, or "gap"')
    return value


def _forecast_period(value: Any) -> Period:
    if value not in ("month", "quarter") and not (type(value) is int and 1 <= value <= 366):
        raise ValueError('should be a whole number of days from 1 to 366, "month" or "quarter"')
    return cast(Period, value)


class WindowEntry(Schema):
    """The table [window]: dates to fit that move with the data."""

    days: int = Field(ge=1, le=MAX_DAYS)
    run_in: int = Field(7, ge=0, le=MAX_DAYS)
    threshold: Positive | None = None


class BorrowedEntry(Schema):
    """One table of [borrowed]: a growth rate from other locations and earlier seasons."""

    series: str
    by: Label = "location"
    fades: Positive = 28.0
    smoothing: Positive = 21.0
    error: Formula = None


_WithScheduleKeys: Any = create_model("ScheduleKeys", __base__=tuple(kind.Keys for kind in SCHEDULES.values()))


class ScheduleEntry(_WithScheduleKeys):
    """One entry of [schedules]. It also has the keys that the kinds of schedule declare."""

    constant: Layered = None
    strata: dict[str, Annotated["ScheduleEntry", shorthand("constant")]] | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        one_of(self, "constant", *SCHEDULES, "strata")
        kinds = [key for key, kind in SCHEDULES.items() if "repeat" in kind.Keys.model_fields]
        only_with(self, any(getattr(self, key) is not None for key in kinds), " or ".join(kinds), "repeat")
        return self


class GrowthEntry(Schema):
    of: str
    equals: Layered
    on: Date | None = None
    rate: Layered = None
    solve_for: str | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.rate is None) != (self.solve_for is None):
            raise TableError("give rate and solve_for together, or neither")
        return self


class DelayEntry(Schema):
    shares: list[Share] | None = None
    mean: Formula = None
    sd: Formula = None
    longest: int | None = Field(None, ge=1, le=365)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        _check_delay(self)
        return self


def _check_delay(entry: "DelayEntry | IncompleteEntry") -> None:
    one_of(entry, "shares", "mean")
    one_of(entry, "shares", "sd")
    only_with(entry, entry.shares is None, "mean and sd", "longest")
    if entry.shares is not None and abs(sum(entry.shares) - 1) > 1e-6:
        raise TableError(f"the shares add up to {sum(entry.shares):g}, not 1")


class IncompleteEntry(Schema):
    """The key incomplete: the delay until an event is in the file, as in `DelayEntry`; or else whether to learn it."""

    learn: bool = True
    shares: list[Share] | None = None
    mean: Formula = None
    sd: Formula = None
    longest: int | None = Field(None, ge=1, le=365)

    @property
    def is_stated(self) -> bool:
        return any(value is not None for value in (self.shares, self.mean, self.sd))

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.is_stated:
            _check_delay(self)
        return self


_DAYS_LEARNT = 56
_FAMILY_KEYS: dict[str, Any] = {
    each.name: each.type for family in FAMILIES.values() for each in fields(family) if each.name != "tested"
}
_OPTIONAL: dict[str, Any] = {key: (kind | None, None) for key, kind in _FAMILY_KEYS.items()}
_WithFamilyKeys: Any = create_model("FamilyKeys", __base__=Schema, **_OPTIONAL)
_FamilyName: Any = Literal[*FAMILIES]


class ObserveEntry(_WithFamilyKeys):
    """One table of [observe]. It also has the keys that the likelihood families declare, such as nu and offset."""

    column: Labels
    kind: Literal["cumulative", "period", "occupancy", "share"]
    of: str
    tested: Label | None = None
    strata: Labels | None = None
    every: int | None = Field(None, ge=1, le=MAX_DAYS)
    period: Annotated[Any, PlainValidator(_period)] = None
    falls: Literal["merge", "error"] = "merge"
    zeros: Literal["count", "merge"] = "count"
    outliers: Literal["keep", "exclude"] = "keep"
    exclude: Annotated[list[Date], as_list] = []
    merge: list[Annotated[list[Date], Field(min_length=2, max_length=2)]] = []
    check_kind: bool = True
    detection_limit: Positive | None = None
    error: _FamilyName | None = None
    noise: Layered = None
    shape: Layered = None
    autocorrelation: Formula = None
    reported: Layered = None
    delay: DelayEntry | None = None
    incomplete: Annotated[IncompleteEntry, shorthand("learn")] | None = None
    weekday: bool = False
    weekday_sd: Positive | None = None
    optional: bool = False
    before: Annotated[Number, Field(ge=0)] | None = None

    @property
    def family_name(self) -> str:
        """`error`, or the default for this kind of series."""
        return self.error or {"occupancy": "lognormal", "share": "beta_binomial"}.get(self.kind, "negative_binomial")

    @property
    def read_as(self) -> Any:
        """The kind of its column. A number positive, like a level, stands for its own date alone."""
        return "occupancy" if self.kind == "share" else self.kind

    @property
    def days_learnt(self) -> int:
        """Over how many days after its date a count's growth is learnt, if the file has editions. 0 if it is not."""
        asked = self.incomplete or IncompleteEntry(longest=None)
        return 0 if self.kind == "share" or asked.is_stated or not asked.learn else asked.longest or _DAYS_LEARNT

    @property
    def days_of_history(self) -> int:
        """Learning needs the step from the oldest age to the next edition too, and editions may be a month apart."""
        return self.days_learnt + 31 if self.days_learnt else 0

    def family(self) -> Family:
        """The likelihood family, with the values that this table gives its keys."""
        given = {key: value for key in _FAMILY_KEYS if (value := getattr(self, key)) is not None}
        return FAMILIES[self.family_name](**given)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        only_with(self, self.kind == "period", 'kind = "period"', "period")
        for key in (*_FAMILY_KEYS, "autocorrelation", "noise", "shape"):
            takers = [n for n, each in FAMILIES.items() if key in (*each.formulas, *(f.name for f in fields(each)))]
            only_with(self, self.family_name in takers, "error = " + " or ".join(f'"{n}"' for n in takers), key)
        if self.noise is not None and self.shape is not None:
            raise TableError("shape goes in place of noise, not with it")
        if (self.kind == "share") != issubclass(FAMILIES[self.family_name], ShareFamily):
            takers = [f'"{name}"' for name, each in FAMILIES.items() if issubclass(each, ShareFamily)]
            raise TableError(f'kind = "share" and error = {" or ".join(takers)} go together')
        if (self.kind == "share") != (self.tested is not None):
            raise TableError('kind = "share" and tested, the column of numbers tested, go together')
        if self.kind == "share" and (self.reported is not None or self.delay or self.weekday):
            raise TableError('reported, delay and weekday go with counts, not with kind = "share"')
        if self.kind == "share" and self.incomplete and self.incomplete.learn:
            raise TableError("incomplete goes with counts and levels. A share is of those tested so far")
        if self.zeros == "merge" and self.read_as == "occupancy":
            raise TableError('zeros = "merge" goes with counts. For a level, set missing = 0 in [data]')
        only_with(self, self.weekday, "weekday = true", "weekday_sd")
        if self.merge and (self.read_as == "occupancy" or any(first >= last for first, last in self.merge)):
            raise TableError("merge takes pairs of rising dates, and goes with counts, not occupancy")
        return self


def _accuracy(value: Any) -> float | list[float]:
    if is_number(value) and 0 <= value <= 1:
        return float(value)
    if isinstance(value, list) and len(value) == 2 and all(map(is_number, value)) and 0 < value[0] < value[1] < 1:
        return [float(end) for end in value]
    raise ValueError("should be a share, or a 95% interval strictly between 0 and 1 such as [0.8, 0.95]")


Accuracy = Annotated[Any, PlainValidator(lambda value: _accuracy(value) if isinstance(value, list) else formula(value))]
"""A formula, or a 95% interval."""


class CeilingEntry(Schema):
    """One table of [ceilings]."""

    of: str
    above: float
    sd: Positive
    reason: str = ""


class SurveyEntry(Schema):
    of: str
    stratum: Label = "total"
    date: Date
    until: Date | None = None
    tested: int | None = Field(None, ge=1)
    positive: int | None = Field(None, ge=0)
    estimate: Share | None = None
    sd: Positive | None = None
    interval: Pair | None = None
    sensitivity: Accuracy = 1.0
    specificity: Accuracy = 1.0
    delay: DelayEntry | None = None
    lasts: DelayEntry | None = None
    round_of: str | None = None
    source: str = ""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        one_of(self, "tested", "sd", "interval")
        only_with(self, self.estimate is None and self.tested is not None, "tested, in place of estimate", "positive")
        if self.positive is not None and self.positive > (self.tested or 0):
            raise TableError("more are positive than were tested")
        if self.interval and not 0 <= self.interval[0] < self.interval[1] <= 1:
            raise TableError("the interval must be two rising shares between 0 and 1")
        if self.interval and self.estimate is not None and not self.interval[0] <= self.estimate <= self.interval[1]:
            raise TableError("the estimate lies outside its interval")
        if self.until and self.until < self.date:
            raise TableError("until comes before date")
        return self


class ChangeEntry(Schema):
    """One change to a parameter, in a table of [scenarios]."""

    first: Date | None = Field(None, alias="from")
    until: Date | None = None
    over: int | None = Field(None, ge=0)
    value: Layered = None
    times: Layered = None
    strata: Labels | None = None
    spared: Labels | None = Field(None, alias="except")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        one_of(self, "value", "times")
        only_with(self, self.first is not None, "from", "until", "over")
        if self.until and self.first and self.until <= self.first:
            raise TableError("until must come after from")
        return self


class FigureEntry(Schema):
    """One table of [forecast.figures]: a curve for each of its quantities, strata and scenarios, on one axis."""

    title: str = ""
    of: Labels
    strata: Labels = ["total"]
    scenarios: Labels = ["baseline"]
    until: Date | None = None
    log: bool | None = None


class ForecastEntry(Schema):
    days: int = Field(28, ge=0, le=MAX_DAYS)
    show: list[str] = []
    thresholds: dict[str, Annotated[list[Number], as_list]] = {}
    critical: list[str] = []
    figures: dict[str, FigureEntry] = {}
    draws: int | None = Field(None, ge=100)


class CompareEntry(Schema):
    column: Labels
    of: str
    strata: Labels | None = None
    until: Date | None = None


class ReadingEntry(Schema):
    of: str
    date: Date | None = None
    peak: Literal[True] | None = None
    strata: Labels = ["total"]
    scenarios: Labels = ["baseline"]
    against: dict[str, NumberOrDate | dict[str, NumberOrDate]] = {}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        one_of(self, "date", "peak")
        figures = [x for each in self.against.values() for x in (each.values() if isinstance(each, dict) else [each])]
        if not self.peak and any(map(is_date, figures)):
            raise TableError("a date in against is that of a peak, so it goes with peak = true")
        return self


class SweepEntry(Schema):
    title: str = ""
    vary: str
    values: list[Any] = Field(min_length=1)
    settings: dict[str, Any] = Field({}, alias="set")
    readings: list[str] = []
    show: Annotated[list[str], as_list] = []


class StageEntry(Schema):
    """One of least_squares.stages: the unknowns that it frees, and the series that it fits."""

    free: Labels | None = None
    series: Labels | None = None


class LeastSquaresEntry(Schema):
    series: Labels | None = None
    settings: dict[str, Any] = Field({}, alias="set")
    hold: dict[str, Number] = {}
    bounds: dict[str, Pair] = {}
    stages: list[StageEntry] = []
    starts: int = Field(12, ge=1, le=10_000)


class SamplerEntry(Schema):
    """The table [sampler], with the defaults of NUTS and SMC."""

    chains: int = Field(4, ge=2, le=64)
    tune: int = Field(1000, ge=10, le=1_000_000)
    draws: int = Field(1000, ge=10, le=1_000_000)
    most_draws: int | None = Field(None, ge=10, le=1_000_000)
    target_accept: float = Field(0.95, gt=0, lt=1)
    most_target_accept: float | None = Field(None, gt=0, lt=1)
    adaptation: Literal["low_rank", "diag"] = "low_rank"
    starts: int = Field(80, ge=1, le=10_000)
    particles: int = Field(1000, ge=100, le=1_000_000)
    steps_per_day: int | None = Field(None, ge=1, le=1024)

    @model_validator(mode="after")
    def _few_enough(self) -> Self:
        if self.chains * max(self.draws, self.most_draws or 0, self.particles) > MAX_DRAWS:
            raise TableError(f"at most {MAX_DRAWS:,} draws or particles are supported, over all chains")
        return self

    @property
    def lengths(self) -> list[int]:
        """The draws a chain at which a fit is judged."""
        lengths = [self.draws]
        while lengths[-1] < (self.most_draws or 0):
            lengths.append(min(lengths[-1] * 3 // 2, self.most_draws or 0))
        return lengths


class AssumptionEntry(Schema):
    title: str = ""
    settings: dict[str, Any] = Field(alias="set", min_length=1)


class ProposalEntry(Schema):
    """One table of [identify.surveys]: a survey that has not been made yet."""

    of: str
    stratum: Label = "total"
    scenario: str = "baseline"
    date: Date
    until: Date | None = None
    tested: Annotated[list[Annotated[int, Field(ge=1, le=MAX_TESTED)]], as_list] = [300, 1000, 3000, 10_000]
    sensitivity: Annotated[Any, PlainValidator(_accuracy)] = 1.0
    specificity: Annotated[Any, PlainValidator(_accuracy)] = 1.0
    width: dict[str, Positive] = {}


class IdentifyEntry(Schema):
    focus: Annotated[list[str], as_list] = []
    dates: Annotated[list[Date], as_list] | None = None
    assumptions: dict[str, AssumptionEntry] = {}
    surveys: dict[str, ProposalEntry] = {}


class BacktestEntry(Schema):
    """The table [backtest]: what is forecast from each origin, and how far."""

    every: int = Field(7, ge=1, le=MAX_DAYS)
    period: Annotated[Any, PlainValidator(_forecast_period)] = 7
    horizons: int = Field(4, ge=0, le=366)
    nowcasts: int = Field(0, ge=0, le=366)
    step: int | None = Field(None, ge=1, le=366)
    locations_in: Label = "location"
    weeks_end: Literal["Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"] | None = None
    targets: dict[str, str] = {}
    location: Label | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        only_with(self, self.period == 7, "period = 7", "weeks_end")
        only_with(
            self, isinstance(self.period, int) and not self.weeks_end, "a period in days and no weeks_end", "step"
        )
        if not self.horizons + self.nowcasts:
            raise TableError("with horizons = 0, nowcasts must be at least 1")
        return self


class StochasticEntry(Schema):
    """The table [stochastic]: chance in the flows."""

    every: int | None = Field(None, ge=1, le=366)
    demographic: bool | Labels = True
    environmental: Annotated[list[str], as_list] = []
    exact: bool = False
    particles: int | None = Field(None, ge=10, le=MAX_PARTICLES)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.exact and self.demographic is not True:
            raise TableError("in whole persons every flow has its chance, so demographic must be true")
        return self


class SyntheticEntry(Schema):
    seed: int = Field(ge=0)
    first: Date = Field(alias="from")
    until: Date
    truth: dict[str, Layered]
    stochastic: Literal[False] | None = None


def _switched(value: Any) -> Any:
    """true stands for a table of defaults, and false for none."""
    return {} if value is True else None if value is False else value


_WITH_NOISE = {"adaptation": "diag", "tune": 250, "draws": 500, "most_draws": 4000, "most_target_accept": 0.99}
"""The defaults of [sampler] with [stochastic]. A draw costs more, so chains start short and go on as they need to.
Among hundreds of shocks, adapting a low-rank mass matrix would take longer than all the gradients."""


class StudyFile(Schema):
    """A study file, with the type of each key checked. `make_plan` checks what they say."""

    title: str = ""
    description: str = ""
    model: dict[str, Any]
    priors: dict[str, PriorEntry] = {}
    strata: StrataEntry | None = None
    population: Layered = None
    stand_in_population: float | None = None
    start: Date
    window: WindowEntry | None = None
    borrowed: dict[str, BorrowedEntry] | None = None
    data: DataEntry = DataEntry.model_validate({})
    tables: dict[str, TableEntry] = {}
    synthetic: SyntheticEntry | None = None
    parameters: dict[str, Layered] = {}
    schedules: dict[str, Annotated[ScheduleEntry, shorthand("constant")]] = {}
    initial: dict[str, Layered] = {}
    growth: GrowthEntry | None = None
    stochastic: Annotated[StochasticEntry | None, BeforeValidator(_switched)] = None
    observe: dict[str, ObserveEntry] = Field(min_length=1)
    surveys: dict[str, SurveyEntry] = {}
    ceilings: dict[str, CeilingEntry] | None = None
    scenarios: dict[str, dict[str, Annotated[list[ChangeEntry], as_list]]] = {}
    forecast: ForecastEntry = ForecastEntry.model_validate({})
    compare: dict[str, CompareEntry] = {}
    readings: dict[str, ReadingEntry] = {}
    sweeps: dict[str, SweepEntry] = {}
    least_squares: LeastSquaresEntry = LeastSquaresEntry.model_validate({})
    identify: IdentifyEntry = IdentifyEntry.model_validate({})
    backtest: BacktestEntry = BacktestEntry.model_validate({})
    sampler: SamplerEntry = SamplerEntry.model_validate({})

    @model_validator(mode="before")
    @classmethod
    def _sampler_for_noise(cls, keys: Any) -> Any:
        if (
            isinstance(keys, dict)
            and _switched(keys.get("stochastic")) is not None
            and isinstance(keys.get("sampler", {}), dict)
        ):
            return keys | {"sampler": _WITH_NOISE | keys.get("sampler", {})}
        return keys
