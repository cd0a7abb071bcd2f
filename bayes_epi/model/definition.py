"""A model file, checked and turned into flows between compartments."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import sympy
from sympy import Expr

from bayes_epi.documents import Document, validate
from bayes_epi.errors import InputError, suggest
from bayes_epi.model.expressions import check_name, expand_definitions, parse, substitute
from bayes_epi.model.schema import FlowEntry, ModelFile

RESERVED = ("time", "date", "stratum", "chain", "draw", "R_t")
"""Names that results use for their own dimensions and quantities."""


@dataclass(frozen=True)
class Flow:
    """`rate` persons a day go from `source` to `target`; None is the world outside the model."""

    name: str
    source: str | None
    target: str | None
    rate: Expr
    infection: bool


@dataclass(frozen=True, eq=False)
class Definition:
    """A checked model. Its expressions hold only states and parameters."""

    file: ModelFile
    flows: tuple[Flow, ...]
    counters: Mapping[str, Expr]
    outputs: Mapping[str, Expr]
    defaults: Mapping[str, Expr]
    shorthands: Mapping[str, Expr]
    """Every name that stands for an expression: `let` entries, flows and outputs."""

    @cached_property
    def compartments(self) -> tuple[str, ...]:
        return tuple(self.file.compartments)

    @cached_property
    def states(self) -> tuple[str, ...]:
        """What the solver advances: the compartments, then the counters."""
        return (*self.compartments, *self.counters)

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        return tuple(self.file.parameters)

    def limits(self, parameter: str) -> tuple[float, float]:
        low, high = self.file.parameters[parameter].range
        return low, high

    def net_rate(self, compartment: str) -> Expr:
        gains = [flow.rate for flow in self.flows if flow.target == compartment]
        losses = [flow.rate for flow in self.flows if flow.source == compartment]
        return sympy.Add(*gains) - sympy.Add(*losses)

    def quantity(self, formula: float | str, place: str, extra: tuple[str, ...] = ()) -> Expr:
        """A user's expression in this model's names, and in `extra` ones."""
        known = (*self.states, *self.shorthands, *self.parameters, *extra)
        return substitute(parse(formula, known, place, at_start=True), self.shorthands)

    def describe(self, name: str) -> tuple[str, str]:
        """The meaning and unit of a name; empty where the file gives none."""
        if name in self.file.compartments:
            return self.file.compartments[name], "persons"
        if name in self.file.counters:
            return self.file.counters[name].meaning, "persons"
        entry = self.file.outputs.get(name) or self.file.parameters.get(name)
        return (entry.meaning, entry.unit) if entry else ("", "")


def define(document: Document, origin: str) -> Definition:
    """Check a model's document. `origin` names it in messages."""
    file = validate(ModelFile, document, origin)
    _check_names(file, origin)
    in_rates = [*file.compartments, *file.parameters, *file.counters, *file.let, *file.flows]
    written = {name: parse(text, in_rates, f"{origin}, [let] {name}") for name, text in file.let.items()}
    for name, flow in file.flows.items():
        _check_ends(flow, file, f"{origin}, [flows.{name}]")
        written[name] = parse(flow.rate, in_rates, f"{origin}, [flows.{name}]")
    for name, output in file.outputs.items():
        place = f"{origin}, [outputs.{name}]"
        written[name] = parse(output.value, [*in_rates, *file.outputs], place, at_start=True)
    shorthands = expand_definitions(written, origin)
    defaults = {
        name: parse(entry.default, file.parameters, f"{origin}, [parameters.{name}]")
        for name, entry in file.parameters.items()
        if entry.default is not None
    }
    expand_definitions(defaults, f"{origin}, [parameters]")
    model = Definition(
        file=file,
        flows=tuple(
            Flow(name, flow.source, flow.target, shorthands[name], flow.infection) for name, flow in file.flows.items()
        ),
        counters={
            name: substitute(parse(counter.of, in_rates, f"{origin}, [counters.{name}]"), shorthands)
            for name, counter in file.counters.items()
        },
        outputs={name: shorthands[name] for name in file.outputs},
        defaults=defaults,
        shorthands=shorthands,
    )
    for name, default in defaults.items():
        check_range(name, default, model.limits(name), f"{origin}, [parameters.{name}]")
    return model


def check_range(name: str, value: Expr, limits: tuple[float, float], place: str) -> None:
    """Refuse a known value that the parameter cannot take."""
    if value.is_number and not limits[0] <= float(value) <= limits[1]:
        raise InputError(f"{place}: {float(value):g} is outside the range of {name}, {limits[0]:g} to {limits[1]:g}.")


def _check_names(file: ModelFile, origin: str) -> None:
    for table in ("compartments", "flows"):
        if not getattr(file, table):
            raise InputError(f"{origin}, [{table}]: a model needs at least one.")
    seen: dict[str, str] = {}
    for table in ("compartments", "parameters", "let", "flows", "counters", "outputs"):
        for name in getattr(file, table):
            check_name(name, f"{origin}, [{table}]")
            if name in RESERVED:
                raise InputError(f'{origin}, [{table}]: results use the name "{name}". Choose another.')
            if name in seen:
                raise InputError(f'{origin}, [{table}]: "{name}" is already in [{seen[name]}]. Rename one.')
            seen[name] = table
    listed = (
        ("infected", file.infected or [], "compartment", [*file.compartments]),
        ("hidden", file.hidden, "compartment or output", [*file.compartments, *file.counters, *file.outputs]),
    )
    for key, names, kind, known in listed:
        for name in names:
            if name not in known:
                raise InputError(f'{origin}, {key}: no {kind} "{name}". {suggest(name, known)}')


def _check_ends(flow: FlowEntry, file: ModelFile, place: str) -> None:
    for end in (flow.source, flow.target):
        if end is not None and end not in file.compartments:
            raise InputError(f'{place}: no compartment "{end}". {suggest(end, file.compartments)}')
    if flow.source == flow.target:
        raise InputError(f'{place}: a flow needs "from", "to" or both, and they must differ.')
    if flow.infection and flow.target is None:
        raise InputError(f'{place}: an infection needs "to", the compartment that the newly infected enter.')
