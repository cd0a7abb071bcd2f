"""The kernel and the eigenvector as PyTensor Ops, with their gradients and Numba implementations."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_undefined
from pytensor.graph.basic import Apply, Variable
from pytensor.graph.op import Op

from bayes_epi.runtime.cache import digest
from bayes_epi.runtime.private_api.pytensor import run_with_numba
from bayes_epi.solver import eigen
from bayes_epi.solver.compiled import compiled_version
from bayes_epi.solver.kernel import Kernel


class _Compiled(Op):
    """An Op that is one Numba function of its inputs."""

    ranks: tuple[int, ...]
    """The number of dimensions of each output."""

    def function(self) -> Callable[..., Any]:
        raise NotImplementedError

    def make_node(self, *inputs: Any) -> Apply:
        outputs = [pt.tensor(dtype="float64", shape=(None,) * rank) for rank in self.ranks]
        return Apply(self, [pt.as_tensor(value) for value in inputs], outputs)

    def perform(self, node: Apply, inputs: Sequence[np.ndarray], storage: list[list[Any]]) -> None:
        results = self.function()(*inputs)
        for cell, result in zip(storage, results if len(storage) > 1 else [results], strict=True):
            cell[0] = result

    def __str__(self) -> str:
        return type(self).__name__


class Solve(_Compiled):
    """The ODE solver as a PyTensor Op.

    (y0, constants, matrices, varying, table, dt, keep) -> (kept states, points); see kernel.py.jinja.
    """

    __props__ = ("kernel",)
    ranks = (3, 3)

    def __init__(self, kernel: Kernel) -> None:
        self.kernel = kernel

    def function(self) -> Callable[..., Any]:
        return self.kernel.module.solve

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[position in (0, 1, 2, 4), False] for position in range(7)]

    def pullback(self, inputs: list[Variable], outputs: list[Variable], bars: list[Variable]) -> list[Any]:
        y0_bar, constants_bar, matrices_bar, table_bar = Adjoint(self.kernel)(outputs[1], *inputs[1:], bars[0])
        none = DisconnectedType()
        return [y0_bar, constants_bar, matrices_bar, none(), table_bar, none(), none()]


class _FirstOrderOnly(_Compiled):
    def pullback(self, inputs: list[Variable], outputs: list[Variable], bars: list[Variable]) -> list[Any]:
        reason = "the solver has first derivatives only"
        return [grad_undefined(self, position, value, reason) for position, value in enumerate(inputs)]


class Adjoint(_FirstOrderOnly):
    __props__ = ("kernel",)
    ranks = (2, 2, 3, 3)

    def __init__(self, kernel: Kernel) -> None:
        self.kernel = kernel

    def function(self) -> Callable[..., Any]:
        return self.kernel.module.adjoint


class GrowthEigenvector(_Compiled):
    """The eigenvector of steady growth as a PyTensor Op: (A, B, [core]) -> v and then x; see eigen.py."""

    __props__ = ()
    ranks = (1,)

    def function(self) -> Callable[..., Any]:
        return eigen.find_eigenvector

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[True], [True], [False]]

    def pullback(self, inputs: list[Variable], outputs: list[Variable], bars: list[Variable]) -> list[Any]:
        a_bar = EigenvectorAdjoint()(inputs[0], inputs[1], outputs[0], bars[0])
        return [a_bar, outputs[0][-1] * a_bar, DisconnectedType()()]


class EigenvectorAdjoint(_FirstOrderOnly):
    __props__ = ()
    ranks = (2,)

    def function(self) -> Callable[..., Any]:
        return eigen.eigenvector_adjoint


def _cache_key(op: _Compiled) -> str:
    """For the machine code that PyTensor keeps, which has ours compiled into it."""
    return digest(type(op), [getattr(op, name) for name in op.__props__], compiled_version())


run_with_numba(_Compiled, lambda op: op.function(), _cache_key)
