"""The keys of a model file."""

import math
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from bayes_epi.runtime.documents import Formula, Schema, shorthand


class ParameterEntry(Schema):
    default: Formula = None
    meaning: str = ""
    unit: str = ""
    range: list[float] = [0.0, math.inf]
    kind: Literal["number", "matrix", "migration"] = "number"

    @field_validator("range")
    @classmethod
    def _ordered(cls, limits: list[float]) -> list[float]:
        if len(limits) != 2 or not limits[0] < limits[1]:
            raise ValueError("should be [lowest, highest], such as [0, 1] or [-inf, inf]")
        return limits


class FlowEntry(Schema):
    source: str | None = Field(None, alias="from")
    target: str | None = Field(None, alias="to")
    rate: Formula
    infection: bool = False
    every_stage: bool = False


class CounterEntry(Schema):
    of: Formula
    meaning: str = ""


class OutputEntry(Schema):
    value: Formula
    meaning: str = ""
    unit: str = ""


class ModelFile(Schema):
    """A model file, with the type of each key checked. `define` checks what they say."""

    title: str = ""
    description: str = ""
    source: str = ""
    compartments: dict[str, str] = Field(max_length=1000)
    not_persons: dict[str, str] = {}
    stages: dict[str, Annotated[int, Field(ge=1, le=50)]] = {}
    history: dict[str, Formula] = {}
    infected: list[str] | None = None
    hidden: list[str] = []
    parameters: dict[str, Annotated[ParameterEntry, shorthand("default")]] = {}
    let: dict[str, Formula] = {}
    flows: dict[str, FlowEntry] = Field(max_length=5000)
    counters: dict[str, Annotated[CounterEntry, shorthand("of")]] = {}
    outputs: dict[str, Annotated[OutputEntry, shorthand("value")]] = {}

    @field_validator("compartments", mode="before")
    @classmethod
    def _listed(cls, entry: Any) -> Any:
        if isinstance(entry, list) and all(isinstance(name, str) for name in entry):
            if len(set(entry)) < len(entry):
                raise ValueError("should name each compartment once")
            return dict.fromkeys(entry, "")
        return entry

    @property
    def names(self) -> set[str]:
        """Every name that the file defines."""
        return {*self.compartments, *self.parameters, *self.let, *self.flows, *self.counters, *self.outputs}
