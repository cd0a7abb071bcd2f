"""The lag() calls of a model, each given a name and a history."""

from collections.abc import Mapping

import sympy
from sympy import Expr

from bayes_epi.model.expressions import names_in, parse, substitute, symbol
from bayes_epi.model.flow import PAST, Lagged
from bayes_epi.model.nodes import Lag, Mix
from bayes_epi.model.schema import ModelFile
from bayes_epi.runtime.errors import InputError, suggest


class Lags:
    def __init__(self, file: ModelFile, stages: Mapping[str, tuple[str, ...]], origin: str) -> None:
        self.file, self.origin = file, origin
        self.whole = {part: name for name in (*file.compartments, *file.counters) for part in stages.get(name, (name,))}
        self._names: dict[tuple[str, Expr], str] = {}

    def name_in(self, value: Expr, place: str) -> Expr:
        """`value` with a symbol for each lag."""

        def named(what: Expr, days: Expr) -> Expr:
            parts = sympy.Add.make_args(what)
            if not all(part.is_Symbol and part.name in self.whole for part in parts):
                raise InputError(f"{place}: lag() takes a compartment, a counter or a sum of them, not {what}.")
            if not names_in(days) <= self.file.parameters.keys() or days.has(Mix) or days.is_negative:
                raise InputError(f"{place}: the days of a lag should be a parameter or a number from 0 up, not {days}.")
            names = [self._names.setdefault((part.name, days), f"lag({part}, {days})") for part in parts]
            return sympy.Add(*map(symbol, names))

        return value.replace(Lag, named)

    def found(self) -> dict[str, Lagged]:
        lagged = {self.whole[state] for state, _ in self._names}
        for name in self.file.history.keys() - lagged:
            raise InputError(f'{self.origin}, [history]: no lag() looks back at "{name}". {suggest(name, lagged)}')
        return {name: Lagged(state, days, self._history(state)) for (state, days), name in self._names.items()}

    def _history(self, state: str) -> Expr:
        whole = self.whole[state]
        place = f"{self.origin}, [history] {whole}"
        history = parse(
            self.file.history.get(whole, whole), [whole, "time", *self.file.parameters], place, own=self.file.names
        )
        if history.has(Mix):
            raise InputError(f"{place}: a history cannot use sum() or mix().")
        # Each stage has the history that the whole would have, were every stage like it, shared out.
        count = list(self.whole.values()).count(whole)
        return substitute(history, {whole: count * symbol(state), "time": symbol(PAST)}) / count
