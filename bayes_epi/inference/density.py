"""A PyMC model's log-density and gradient as one C function, which the mode search and NUTS share."""

import ctypes
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numba
import numpy as np
import pymc as pm
import pytensor.tensor as pt
from nutpie.compile_pymc import address_as_void_pointer
from pymc.pytensorf import compile as compile_graph
from pytensor.graph import clone_replace, rewrite_graph
from pytensor.graph.traversal import ancestors

from bayes_epi.study.process import Draws

_DOUBLES = numba.types.CPointer(numba.float64)
_SIGNATURE = numba.int64(numba.uint64, _DOUBLES, _DOUBLES, _DOUBLES, numba.types.voidptr)

# The signature is nutpie's: (length, point, gradient, log-density, user data) -> 0, or above 0 for a point
# to reject. User data is a vector of integers: a count of rejections, then each input's address and shape.
_ENTRY = """
def entry(length, point, gradient, result, user_data):
    header = numba.carray(user_data, ({header},), np.int64)
    try:
        value, slope = graph(numba.carray(point, (length,)), {inputs})
    except Exception:
        header[0] += 1
        return 1
    total = numba.carray(result, (1,))[0] = value.item()
    out = numba.carray(gradient, (length,))
    for i in range(len(slope)):
        out[i] = slope[i]
        total += slope[i]
    if not abs(total) < np.inf:
        header[0] += 1
        return 4
    return 0
"""


@dataclass(frozen=True, eq=False)
class Density:
    """The log-posterior on the unconstrained scale, with the unknowns joined into one vector."""

    model: pm.Model
    shapes: Mapping[str, tuple[int, ...]]
    entry: Any
    inputs: Mapping[str, np.ndarray]

    @property
    def size(self) -> int:
        return sum(math.prod(shape) for shape in self.shapes.values())

    def with_data_of(self, model: pm.Model) -> "Density":
        """The same compiled function, reading the data of another model of the same structure."""
        return replace(self, inputs={name: _value(model[name]) for name in self.inputs})

    def header(self) -> np.ndarray:
        """User data for one caller. It is valid as long as this density lives."""
        places = [number for array in self.inputs.values() for number in (array.ctypes.data, *array.shape)]
        return np.array([0, *places], dtype=np.int64)

    def function(self) -> Callable[[np.ndarray], tuple[float, np.ndarray]]:
        """point -> (log-density, gradient), or (-inf, 0) where either is undefined. For one thread."""
        pointers = (ctypes.c_void_p,) * 4
        call = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_uint64, *pointers)(self.entry.address)
        buffers = x, gradient, value, _ = np.empty(self.size), np.empty(self.size), np.empty(1), self.header()
        arguments = (self.size, *(buffer.ctypes.data for buffer in buffers))

        def evaluate(point: np.ndarray, keep_alive: Any = (self, buffers)) -> tuple[float, np.ndarray]:
            x[:] = point
            return (-math.inf, np.zeros_like(x)) if call(*arguments) else (float(value[0]), gradient.copy())

        return evaluate

    def constrain(self, points: np.ndarray) -> dict[str, np.ndarray]:
        """The unknowns at each row of `points`."""
        parts = np.split(points, np.cumsum([math.prod(shape) for shape in self.shapes.values()])[:-1], axis=1)
        return {
            name: self._transform(name, part.reshape(len(points), *shape), "backward")
            for (name, shape), part in zip(self.shapes.items(), parts, strict=True)
        }

    def unconstrain(self, draws: Draws) -> np.ndarray:
        parts = [self._transform(name, draws[name], "forward") for name in self.shapes]
        return np.hstack([part.reshape(len(part), -1) for part in parts])

    def _transform(self, name: str, values: np.ndarray, direction: str) -> np.ndarray:
        variable = self.model[name]
        if (transform := self.model.rvs_to_transforms[variable]) is None:
            return values
        with np.errstate(all="ignore"):
            result = getattr(transform, direction)(pt.as_tensor(values), *variable.owner.inputs)
            return result.eval(mode="FAST_COMPILE")


def compile_density(model: pm.Model, shapes: Mapping[str, tuple[int, ...]]) -> Density:
    """Compile `model`, whose free variables have `shapes`."""
    values = [model.rvs_to_values[model[name]] for name in shapes]
    # Priors were checked when the study was read, and a likelihood with a bad argument is NaN, which the
    # entry rejects. PyMC's own checks of arguments would only lengthen compiling.
    logp = rewrite_graph(model.logp(), include=["canonicalize", "stabilize", "local_remove_check_parameter"])
    slopes = pt.grad(logp, values, disconnected_inputs="ignore")
    gradient = pt.concatenate([slope.ravel() for slope in slopes])

    point, first, swaps = pt.vector(), 0, {}
    for value, shape in zip(values, shapes.values(), strict=True):
        part = point[first : first + math.prod(shape)]
        swaps[value] = pt.specify_shape(part.reshape(shape), shape) if shape else point[first]
        first += math.prod(shape)
    needed = set(ancestors([logp, gradient]))
    shared = [variable for variable in needed if hasattr(variable, "get_value")]
    shared.sort(key=lambda variable: str(variable.name))
    swaps |= {variable: variable.type() for variable in shared}
    outputs = clone_replace([logp, gradient], swaps)
    inputs = [point, *(swaps[variable] for variable in shared)]
    graph = compile_graph(inputs, outputs, mode="NUMBA", on_unused_input="ignore").vm.jit_fn

    arrays = {variable.name: _value(variable) for variable in shared}
    views, at = [], 1
    for array in arrays.values():
        sizes = "".join(f"header[{at + 1 + axis}], " for axis in range(array.ndim))
        views.append(f"numba.carray(pointer(header[{at}]), ({sizes}), np.{array.dtype})")
        at += 1 + array.ndim
    scope = {"numba": numba, "np": np, "graph": graph, "pointer": address_as_void_pointer}
    exec(_ENTRY.format(header=at, inputs=", ".join(views)), scope)
    return Density(model, shapes, numba.cfunc(_SIGNATURE)(scope["entry"]), arrays)


def _value(variable: Any) -> np.ndarray:
    return np.array(variable.get_value(), order="C")
