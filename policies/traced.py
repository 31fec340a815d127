"""An array that the NumPy code of `learned` can work on, while PyTorch records its gradients.

It offers only the operations that that code uses. `np.asarray` gives its values with no gradient.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from item_critic import Array
from numpy.lib.mixins import NDArrayOperatorsMixin


def tensor(values: Array) -> Any:
    if isinstance(values, Traced):
        return values.tensor
    return torch.from_numpy(np.array(values, dtype=np.float32, order="C"))


class Traced(NDArrayOperatorsMixin):
    dtype = np.float32

    def __init__(self, values: Any) -> None:
        self.tensor, self.shape, self.ndim = values, tuple(values.shape), values.ndim

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.tensor.detach().numpy(), dtype=dtype, copy=copy)

    def __len__(self) -> int:
        return len(self.tensor)

    def __getitem__(self, places: Any) -> "Traced":
        each = places if isinstance(places, tuple) else (places,)
        forwards = [own.copy() if isinstance(own, np.ndarray) else own for own in each]
        return Traced(self.tensor[tuple(forwards)])  # PyTorch refuses reversed views

    def __setitem__(self, places: Any, values: Array) -> None:
        self.tensor = self.tensor.clone()
        self.tensor[places] = tensor(values)

    def __array_ufunc__(self, ufunc: Any, method: str, *arrays: Array, **options: Any) -> Any:
        """It ignores `out`, so that `+=` gives a new array."""
        if ufunc in (np.greater, np.greater_equal, np.less, np.less_equal, np.equal):
            return ufunc(*map(np.asarray, arrays))
        if method == "accumulate":
            return Traced(_ACCUMULATED[ufunc](self.tensor, options["axis"]).values)
        return Traced(_UFUNCS[ufunc](*map(tensor, arrays)))

    def __array_function__(self, function: Any, _: Any, given: Any, options: Any) -> Any:
        result = _FUNCTIONS[function](*given, **options)
        return Traced(result) if torch.is_tensor(result) else result

    def sum(self, axis: int, keepdims: bool = False) -> "Traced":
        return Traced(self.tensor.sum(axis, keepdim=keepdims))

    def max(self, axis: int) -> "Traced":
        return Traced(self.tensor.amax(axis))

    def cumsum(self, axis: int) -> "Traced":
        return Traced(self.tensor.cumsum(axis))

    def argmin(self, axis: int) -> Array:
        return np.asarray(self).argmin(axis)

    def astype(self, _: Any) -> "Traced":
        return self

    def clip(self, low: Array, high: Array = None) -> "Traced":
        return Traced(self.tensor.clip(tensor(low), None if high is None else tensor(high)))


def _put_along_axis(into: Traced, places: Array, values: Array, axis: int) -> None:
    into.tensor = into.tensor.scatter(axis, torch.from_numpy(places), tensor(values))


_ACCUMULATED = {np.maximum: torch.cummax, np.minimum: torch.cummin}
_UFUNCS: dict[Any, Callable[..., Any]] = {
    np.absolute: torch.abs,
    np.add: torch.add,
    np.arcsinh: torch.asinh,
    np.divide: torch.div,
    np.log: torch.log,
    np.maximum: torch.maximum,
    np.minimum: torch.minimum,
    np.multiply: torch.mul,
    np.negative: torch.neg,
    np.sqrt: lambda values: torch.sqrt(values + 1e-6),  # its slope at 0 would be infinite
    np.subtract: torch.sub,
    np.tanh: torch.tanh,
}
_FUNCTIONS: dict[Any, Callable[..., Any]] = {
    np.argsort: lambda own, **options: np.argsort(np.asarray(own), **options),
    np.broadcast_arrays: lambda *each: [*map(Traced, torch.broadcast_tensors(*map(tensor, each)))],
    np.broadcast_to: lambda own, shape: own.tensor.expand(shape),
    np.clip: Traced.clip,
    np.concatenate: lambda each, axis: torch.cat([*map(tensor, each)], axis),
    np.diff: lambda own: torch.diff(own.tensor),
    np.einsum: lambda formula, *each: torch.einsum(formula, *map(tensor, each)),
    np.empty_like: lambda own, _=float: torch.zeros(own.shape),
    np.flip: lambda own, axis: own.tensor.flip(axis),
    np.hstack: lambda each: torch.hstack([*map(tensor, each)]),
    np.moveaxis: lambda own, old, new: own.tensor.movedim(old, new),
    np.put_along_axis: _put_along_axis,
    np.stack: lambda each, axis: torch.stack([*map(tensor, each)], axis),
    np.take_along_axis: lambda own, at, axis: own.tensor.take_along_dim(torch.from_numpy(at), axis),
    np.where: lambda mask, *each: torch.where(torch.from_numpy(mask), *map(tensor, each)),
}
