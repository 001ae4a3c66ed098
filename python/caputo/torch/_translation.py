"""The longest end of a recorded forward pass that the library can run."""

import inspect
from collections import Counter
from dataclasses import dataclass
from functools import cache
from math import prod

import torch
from torch import Tensor

from caputo.torch._layers import READERS, Layer
from caputo.torch._recording import Value

_LONGEST_MODEL = 4095
_signature = cache(inspect.signature)


@dataclass
class Network:
    """Layers from `input` on, and then a dense output layer, of which a task takes some rows."""

    model: str
    input: Tensor
    parameters: list[tuple[Tensor, Tensor]]
    """The output layer's come last."""
    rows: list[int]
    stopped_at: str
    """The function before `input` that the library lacks, if any."""


def _count_uses(output: Tensor) -> Counter[int]:
    """By the id of each parameter, the operations behind `output` that read it."""
    uses: Counter[int] = Counter()
    waiting = [output.grad_fn] if output.grad_fn else []
    seen = set(waiting)
    while waiting:
        for node, _ in waiting.pop().next_functions:
            if hasattr(node, "variable"):
                uses[id(node.variable)] += 1
            elif node is not None and node not in seen:
                seen.add(node)
                waiting.append(node)
    return uses


def _parameters(layers: list[Layer]) -> list[tuple[Tensor, Tensor]]:
    return [pair for layer in layers for pair in layer.parameters]


def _text(layers: list[Layer]) -> str:
    return ",".join(layer.text for layer in layers if layer.text)


class _Reader:
    def __init__(self, output: Value) -> None:
        self._uses = _count_uses(output.tensor)
        self._layers: dict[Value, Layer | None] = {}

    def layers_before(self, value: Value) -> list[Layer]:
        """In the order of the forward pass."""
        layers = []
        while layer := self._layer(value):
            layers.append(layer)
            value = layer.input
        return layers[::-1]

    def _layer(self, value: Value) -> Layer | None:
        if value not in self._layers:
            layer = self._read(value)
            self._layers[value] = layer if layer and self._moves_alone(layer) else None
        return self._layers[value]

    def _moves_alone(self, layer: Layer) -> bool:
        """A weight that is tied or computed would move other parts of the network with it."""
        trained = [t for pair in layer.parameters for t in pair if t.requires_grad]
        return len(set(trained)) == len(trained) and all(self._uses[id(t)] == 1 for t in trained)

    def _read(self, value: Value) -> Layer | None:
        if value.function in ("add", "iadd") and not value.keywords:
            return self._branches(value)
        reader = READERS.get(value.function)
        if reader is None:
            return None
        try:
            _signature(reader).bind(value, *value.arguments, **value.keywords)
        except TypeError:
            return None
        layer = reader(value, *value.arguments, **value.keywords)
        return layer if layer and isinstance(layer.input, Value) else None

    def _branches(self, total: Value) -> Layer | None:
        ends = total.arguments
        if len(ends) != 2 or not all(isinstance(v, Value) and v.shape == total.shape for v in ends):
            return None
        paths = [self.layers_before(end) for end in ends]
        left, right = (
            [*(layer.input for layer in path), end] for path, end in zip(paths, ends, strict=True)
        )
        fork = next((value for value in reversed(left) if value in right), None)
        if fork is None:
            return None
        branches = [paths[0][left.index(fork) :], paths[1][right.index(fork) :]]
        text = ";".join(filter(None, map(_text, branches)))
        # A dense layer flattens its input, which the other branch may not have done.
        if not text or (len(fork.shape) > 2 and len(total.shape) == 2):
            return None
        return Layer(f"res({text})", fork, _parameters(branches[0] + branches[1]))


def _is_last_axis(value: Value) -> bool:
    axis = value.keywords.get("dim", value.arguments[1] if len(value.arguments) > 1 else None)
    return len(value.shape) == 2 and axis in (1, -1)


def _chosen_columns(output: Value) -> tuple[Value, list[int]]:
    """A task may take some columns of a wider output, as in `outputs[:, :10]`."""
    if output.function == "getitem":
        whole, index = output.arguments
        is_columns = isinstance(index, tuple) and len(index) == len(whole.shape) == 2
        if is_columns and all(isinstance(part, int | slice) or part is ... for part in index):
            columns = torch.arange(whole.shape[1])[index[1]].reshape(-1).tolist()
            if index[0] in (slice(None), ...):
                return whole, columns
    return output, list(range(prod(output.shape[1:])))


def translate(output: Value, is_classes: bool) -> Network | None:
    """None if the library can run no layer that is trained."""
    # The cross-entropy of log-probabilities is that of the logits.
    if is_classes and output.function == "log_softmax" and _is_last_axis(output):
        output = output.arguments[0]
    output, rows = _chosen_columns(output)
    layers = _Reader(output).layers_before(output)
    stopped_at = (layers[0].input if layers else output).function
    while layers and (
        layers[0].input.is_overwritten()
        or len(_text(layers)) > _LONGEST_MODEL
        or not any(tensor.requires_grad for pair in layers[0].parameters for tensor in pair)
    ):
        del layers[0]
    layers = [layer for layer in layers if layer.text]
    if not layers:
        return None
    parameters, first = _parameters(layers), layers[0].input.tensor
    if layers[-1].text.startswith("dense:"):
        del layers[-1]
    else:
        units = prod(output.shape[1:])
        parameters.append((torch.eye(units), torch.zeros(units)))
    return Network(_text(layers) or "identity", first, parameters, rows, stopped_at)
