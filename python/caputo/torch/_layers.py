"""PyTorch's functions as the layers of docs/networks.md.

Each reader has the signature of the function that it reads, after that function's result. It
returns None for a form that the library lacks.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from math import isfinite, prod
from typing import Any

import torch
from torch import Tensor

from caputo.torch._recording import Value


@dataclass
class Layer:
    text: str
    """As in the setting `model`; empty for one that changes nothing."""
    input: Value
    parameters: list[tuple[Tensor, Tensor]] = field(default_factory=list)
    """A weight and a bias for each of its parts that has them."""


def _one(size: Any) -> Any:
    """The size along every axis, or None if they differ."""
    sizes = set(size) if isinstance(size, tuple | list) else {size}
    return sizes.pop() if len(sizes) == 1 else None


def _affine(result: Value, weight: Value | None, bias: Value | None) -> list[tuple[Tensor, Tensor]]:
    units = result.shape[1]
    return [
        (
            weight.tensor if weight else torch.ones(units),
            bias.tensor if bias else torch.zeros(units),
        )
    ]


_RESHAPES = ("flatten", "view", "view_as", "reshape", "reshape_as", "squeeze", "unsqueeze")


def _keeps_samples(result: Value) -> bool:
    source = result.arguments[0] if result.function in _RESHAPES and result.arguments else None
    return (
        isinstance(source, Value)
        and source.shape[:1] == result.shape[:1]
        and source.tensor.dtype == result.tensor.dtype
    )


def _reshape(result: Value, input: Value, *_: Any, **__: Any) -> Layer | None:
    def is_vector(shape: tuple[int, ...]) -> bool:
        return prod(shape[2:]) == 1

    is_same = result.shape == input.shape or (is_vector(result.shape) and is_vector(input.shape))
    return Layer("", input) if _keeps_samples(result) and is_same else None


def _linear(result: Value, input: Value, weight: Value, bias: Value | None = None) -> Layer | None:
    if len(input.shape) != 2 or len(result.shape) != 2:
        return None
    while _keeps_samples(input) and len(input.arguments[0].shape) <= 4:
        input = input.arguments[0]
    return Layer(f"dense:{result.shape[1]}", input, _affine(result, weight, bias))


def _convolution(
    result: Value,
    input: Value,
    weight: Value,
    bias: Value | None = None,
    stride: Any = 1,
    padding: Any = 0,
    dilation: Any = 1,
    groups: int = 1,
) -> Layer | None:
    kernel, stride, padding = _one(weight.shape[2:]), _one(stride), _one(padding)
    if not kernel or not stride or max(kernel, stride) > 31 or _one(dilation) != 1 or groups != 1:
        return None
    # The library takes a picture of one row for a signal, whose kernels have one row.
    is_one_row = len(input.shape) == 4 and input.shape[2] == 1 and kernel > 1
    is_same = padding == "same" or (padding == kernel // 2 and (kernel % 2 or stride > 1))
    if (
        is_one_row
        or len(input.shape) != len(weight.shape)
        or not (is_same or padding in (0, "valid"))
    ):
        return None
    text = f"conv:{weight.shape[0]}x{kernel}{':same' if is_same else ''}:stride{stride}"
    return Layer(text, input, _affine(result, weight, bias))


def _batch_norm(
    result: Value,
    input: Value,
    running_mean: Any,
    running_var: Any,
    weight: Value | None = None,
    bias: Value | None = None,
    training: bool = False,
    momentum: Any = 0.1,
    eps: float = 1e-5,
) -> Layer | None:
    is_ours = training and eps == 1e-5 and len(input.shape) <= 4
    return Layer("bn", input, _affine(result, weight, bias)) if is_ours else None


def _pool(name: str, axes: int) -> Callable[..., Layer | None]:
    def read(
        result: Value,
        input: Value,
        kernel_size: Any,
        stride: Any = None,
        padding: Any = 0,
        *options: Any,
        **keywords: Any,
    ) -> Layer | None:
        # After the padding, max-pooling has a dilation and ceil_mode, and the mean has ceil_mode,
        # count_include_pad and a divisor. The result's shape tells of ceil_mode.
        names = ("dilation",) if name == "pool" else ("", "", "divisor_override")
        keywords |= dict(zip(names, options, strict=False))
        size = _one(kernel_size)
        is_plain = (
            size
            and _one(stride or size) == size
            and _one(padding) == 0
            and _one(keywords.get("dilation", 1)) == 1
            and keywords.get("divisor_override") is None
            and len(input.shape) == 2 + axes
            and result.shape[2:] == tuple(side // size for side in input.shape[2:])
        )
        return Layer(f"{name}:{size}", input) if is_plain else None

    return read


def _adaptive_pool(name: str, axes: int) -> Callable[..., Layer | None]:
    def read(result: Value, input: Value, *_: Any, **__: Any) -> Layer | None:
        if result.shape == input.shape:
            return Layer("", input)
        is_whole = len(input.shape) == 2 + axes and prod(result.shape[2:]) == 1
        return Layer(f"{name}:all", input) if is_whole else None

    return read


def _mean(result: Value, input: Value, dim: Any, keepdim: bool = False) -> Layer | None:
    rank = len(input.shape)
    axes = sorted(axis % rank for axis in (dim if isinstance(dim, tuple | list) else [dim]))
    return Layer("avgpool:all", input) if rank in (3, 4) and axes == [*range(2, rank)] else None


def _activation(name: str) -> Callable[..., Layer | None]:
    def read(
        result: Value, input: Value, inplace: bool = False, approximate: str = "none"
    ) -> Layer | None:
        return Layer(name, input) if approximate == "none" else None

    return read


def _multiply(result: Value, input: Value, other: Any) -> Layer | None:
    is_constant = isinstance(other, int | float) and isfinite(other) and other != 0
    return Layer(f"scale:{float(other)!r}", input) if is_constant else None


def _divide(result: Value, input: Value, other: Any) -> Layer | None:
    return _multiply(result, input, 1 / other) if isinstance(other, int | float) and other else None


READERS: dict[str, Callable[..., Layer | None]] = {
    **dict.fromkeys(_RESHAPES, _reshape),
    **{name: _activation(name) for name in ("relu", "tanh", "gelu", "silu")},
    **{
        f"{form}{kind}_pool{axes}d": reader(name, axes)
        for form, reader in (("", _pool), ("adaptive_", _adaptive_pool))
        for kind, name in (("max", "pool"), ("avg", "avgpool"))
        for axes in (1, 2)
    },
    "linear": _linear,
    "conv1d": _convolution,
    "conv2d": _convolution,
    "batch_norm": _batch_norm,
    "mean": _mean,
    "mul": _multiply,
    "rmul": _multiply,
    "div": _divide,
    "truediv": _divide,
}
