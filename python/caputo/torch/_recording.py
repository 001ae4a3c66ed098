"""Records the PyTorch functions that a forward pass really calls, whatever its control flow."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import torch
from torch import Tensor
from torch.overrides import TorchFunctionMode


@dataclass(eq=False)
class Value:
    """A tensor as it once was, and the call that made it. Tensors in the call are Values too."""

    tensor: Tensor
    function: str = ""
    arguments: Sequence[Any] = ()
    keywords: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.shape = tuple(self.tensor.shape)
        self._version = self._present_version()

    def _present_version(self) -> int:
        return 0 if self.tensor.is_inference() else self.tensor._version

    def is_overwritten(self) -> bool:
        return self._present_version() != self._version


class Recording(TorchFunctionMode):
    def __init__(self) -> None:
        super().__init__()
        self._values: dict[int, Value] = {}

    def value_of(self, argument: Any) -> Any:
        if not isinstance(argument, Tensor):
            return argument
        value = self._values.get(id(argument))
        # A tensor changed through a view of it is no longer what its call made.
        if value is None or value.is_overwritten():
            maker = argument.grad_fn.name() if argument.grad_fn else ""
            value = self._values[id(argument)] = Value(argument, maker)
        return value

    def __torch_function__(
        self,
        func: Callable[..., Any],
        types: object,
        args: Sequence[Any] = (),
        kwargs: dict[str, Any] | None = None,
    ) -> Any:
        arguments = [self.value_of(argument) for argument in args]
        keywords = {name: self.value_of(argument) for name, argument in (kwargs or {}).items()}
        result = func(*args, **(kwargs or {}))
        if not isinstance(result, Tensor):
            return result
        # Calls such as contiguous(), and dropout that is off, hand back the tensor untouched.
        known = self._values.get(id(result))
        if known is None or known.is_overwritten():
            # Inside a custom autograd function, the derivative need not be that of the calls.
            name = func.__name__.strip("_") if torch.is_grad_enabled() else "no_grad"
            self._values[id(result)] = Value(result, name, arguments, keywords)
        return result
