"""Whether two PyTensor graphs differ only in the data that they hold."""

from collections.abc import Hashable, Sequence

import numpy as np
from pytensor.compile import SharedVariable
from pytensor.compile.builders import OpFromGraph
from pytensor.graph.basic import Constant, Variable
from pytensor.graph.traversal import toposort


def signature_of(outputs: Sequence[Variable], inputs: Sequence[Variable] = ()) -> tuple[Hashable, list[SharedVariable]]:
    """All but the values of the graph's shared variables; and those variables, in an order that the form fixes."""
    numbers = {variable: number for number, variable in enumerate(inputs)}
    steps: list[Hashable] = [variable.type for variable in inputs]
    shared = []

    def number(variable: Variable) -> Hashable:
        if isinstance(variable, Constant):
            return variable.type, _content(variable.data)
        if variable not in numbers:
            numbers[variable] = len(numbers)
            steps.append(variable.type)
            shared.append(variable)
        return numbers[variable]

    for node in toposort(outputs):
        op = node.op
        # PyMC makes a new class for each custom distribution, so two such operations are never equal.
        kind = (
            (type(op).__name__, signature_of(op.inner_outputs, op.inner_inputs)[0])
            if isinstance(op, OpFromGraph)
            else op
        )
        steps.append((kind, *map(number, node.inputs)))
        numbers |= {variable: len(numbers) + place for place, variable in enumerate(node.outputs)}
    results = tuple(map(number, outputs))
    return (*steps, results), shared


def _content(data: object) -> Hashable:
    return (data.shape, data.tobytes()) if isinstance(data, np.ndarray) else repr(data)
