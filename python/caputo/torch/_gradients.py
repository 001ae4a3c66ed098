"""Caputo gradients for the parameters of a user's own module."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from caputo._library import Doubles
from caputo._report import warn
from caputo._settings import as_text
from caputo._trainer import Floats, Options, trainer_for
from caputo.errors import ArgumentError, Error
from caputo.torch._backward import check_rule
from caputo.torch._combine import Gradient, Group, descend, gather
from caputo.torch._recording import Recording, Value
from caputo.torch._rule import Rule
from caputo.torch._translation import Network, translate

_NO_LABEL = -100
_MODES = ("plain", "diagonal", "local", "exact")


@dataclass
class _Task:
    loss: Tensor | None = None
    """None if no sample has a label."""
    gradients: dict[Tensor, Tensor] = field(default_factory=dict)
    """By parameter, for those that the loss depends on."""
    modes: dict[Tensor, str] = field(default_factory=dict)
    stopped_at: str = ""


class Gradients(list[dict[str, Tensor]]):
    """For each task, a dict from the names of the trainable parameters to their gradients."""

    losses: Tensor
    """Each task's, or NaN if no sample has a label."""
    modes: dict[str, str]
    """Each parameter's `caputo` mode, or "plain" for an ordinary gradient; the least exact if the
    tasks differ."""
    stopped_at: list[str]
    """For each task, the PyTorch function before which the gradients are plain, or ""."""

    def __init__(self, named: dict[str, Tensor], tasks: list[_Task]) -> None:
        super().__init__(
            {
                name: task.gradients[p] if p in task.gradients else p.new_zeros(()).expand_as(p)
                for name, p in named.items()
            }
            for task in tasks
        )
        self._parameters, self._tasks = list(named.values()), tasks
        self.losses = torch.tensor([np.nan if t.loss is None else float(t.loss) for t in tasks])
        self.modes = {
            name: min(
                (t.modes[p] for t in tasks if p in t.modes), key=_MODES.index, default="plain"
            )
            for name, p in named.items()
        }
        self.stopped_at = [t.stopped_at if "plain" in t.modes.values() else "" for t in tasks]

    def backward(self, rule: Rule | None = None, *, group: Group = None) -> Tensor:
        """Adds -d to each .grad as `caputo.torch.backward` does, and returns the losses.

        With no rule, d is the mean of the tasks' gradients.
        """
        rule = Rule("mean") if rule is None else rule
        check_rule(rule)
        tasks, parameters = self._tasks, self._parameters

        def gradient_of(coefficients: Doubles) -> Gradient:
            total: dict[Tensor, Tensor] = {}
            for task, coefficient in zip(tasks, coefficients.tolist(), strict=True):
                for p, gradient in task.gradients.items() if coefficient != 0 else ():
                    total[p] = coefficient * gradient + total.get(p, 0)
            return [total.get(p) for p in parameters]

        step = gather([task.loss for task in tasks], rule, parameters[0].device, group)
        descend(rule, step, gradient_of, parameters, [])
        return self.losses


def _floats(tensor: Tensor) -> Floats:
    return np.ascontiguousarray(tensor.detach().float().cpu().numpy())


def _caputo_gradients(network: Network, labels: Tensor, options: Options, task: _Task) -> None:
    *layers, (weight, bias) = network.parameters
    named = {
        f"layers.{index}.{part}": tensor
        for index, pair in enumerate(layers)
        for part, tensor in zip(("weight", "bias"), pair, strict=True)
    }
    tensors = {name: _floats(tensor) for name, tensor in named.items()}
    # A lone logit stands against a class whose logit is always 0.
    zeros = int(len(network.rows) == 1 and not labels.is_floating_point())
    for name, tensor in {"heads.0.weight": weight, "heads.0.bias": bias}.items():
        named[name] = tensor
        rows = _floats(tensor)[network.rows]
        tensors[name] = np.concatenate([np.zeros_like(rows[:zeros]), rows])

    inputs = _floats(network.input)
    # Features are channels of one pixel, and a signal is a picture of one row.
    sides = inputs.shape[2:]
    shape = (*inputs.shape[:2], *[1] * (2 - len(sides)), *sides)
    is_number = labels.is_floating_point()
    trainer = trainer_for(
        network.model, shape, 0 if is_number else len(network.rows) + zeros, options
    )
    known = _floats(labels) if is_number else labels.clamp(min=-1).int().cpu().numpy()
    loss, found = trainer.differentiate(tensors, inputs, known)

    expected = float(task.loss) if task.loss is not None else np.nan
    slack = max(1e-2, 16 * torch.finfo(network.input.dtype).eps)
    if not abs(loss - expected) <= slack * (abs(expected) + 1e-2):
        raise Error(f"read as {network.model}, the module's loss is {loss}, and not {expected}")
    for name, parameter in named.items():
        if parameter.requires_grad:
            gradient = torch.from_numpy(found[name]).to(parameter)
            if name.startswith("heads"):
                rows_found, gradient = gradient[zeros:], torch.zeros_like(parameter)
                gradient[network.rows] = rows_found
            task.gradients[parameter], task.modes[parameter] = gradient, trainer.mode(name)


def _loss(output: Tensor, labels: Tensor, smoothing: float) -> Tensor | None:
    output = output.reshape(len(output), -1)
    output = output.to(torch.promote_types(output.dtype, torch.float32))
    is_known = ~labels.isnan() if labels.is_floating_point() else labels != _NO_LABEL
    if not is_known.any():
        return None
    output, labels = output[is_known], labels[is_known]
    if labels.is_floating_point():
        if output.shape[1] != 1:
            raise ArgumentError(
                f"a task has {output.shape[1]} outputs and labels that are floats; classes must be "
                "integers, and a number has one output"
            )
        return functional.mse_loss(output[:, 0], labels.to(output.dtype))
    logits = functional.pad(output, (1, 0)) if output.shape[1] == 1 else output
    if labels.min() < 0 or labels.max() >= logits.shape[1]:
        raise ArgumentError(
            f"a task's labels run from {labels.min()} to {labels.max()}, and its classes from 0 to "
            f"{logits.shape[1] - 1}; {_NO_LABEL} means no label"
        )
    return functional.cross_entropy(logits, labels.long(), label_smoothing=smoothing)


def _differentiate(
    output: Value, labels: Tensor, parameters: list[Tensor], options: Options
) -> _Task:
    loss = _loss(output.tensor, labels, options.label_smoothing)
    if loss is None or not loss.requires_grad:
        return _Task(loss)
    network = translate(output, not labels.is_floating_point())
    task = _Task(loss.detach(), stopped_at=network.stopped_at if network else output.function)
    if network is None:
        warn(f"a task gets no Caputo gradient, since caputo cannot run its last {task.stopped_at}")
    elif loss.isfinite():
        _caputo_gradients(
            network, labels.int() if labels.dtype == torch.bool else labels, options, task
        )
    if rest := [parameter for parameter in parameters if parameter not in task.gradients]:
        plain = torch.autograd.grad(loss, rest, retain_graph=True, allow_unused=True)
        for parameter, gradient in zip(rest, plain, strict=True):
            if gradient is not None:
                task.gradients[parameter], task.modes[parameter] = gradient, "plain"
    return task


def _pair(outputs: Any, y: Any) -> list[tuple[Tensor, Tensor]]:
    """Each task's outputs and labels."""
    outputs = getattr(outputs, "logits", outputs)
    if isinstance(outputs, Mapping):
        names = list(y if isinstance(y, Mapping) else outputs)
        if unknown := [name for name in names if name not in outputs]:
            raise ArgumentError(f"y has {unknown[0]!r}, and the module returns {list(outputs)}")
        outputs = [outputs[name] for name in names]
    outputs = [outputs] if isinstance(outputs, Tensor) else list(outputs)
    y = list(y.values()) if isinstance(y, Mapping) else y
    labels = list(y.reshape(len(y), -1).unbind(1)) if isinstance(y, Tensor) else list(y)
    if len(outputs) == 1 < len(labels) and outputs[0].shape[1:] == (len(labels),):
        outputs = [outputs[0][:, task] for task in range(len(labels))]
    if len(outputs) != len(labels):
        raise ArgumentError(
            f"the module returns {len(outputs)} outputs, for {len(labels)} tasks in y"
        )
    for output, column in zip(outputs, labels, strict=True):
        if not isinstance(output, Tensor) or not isinstance(column, Tensor):
            raise ArgumentError("each task's outputs and labels must be tensors")
        if column.numel() != len(output) or output.shape[2:].numel() != 1:
            raise ArgumentError(
                f"a task has outputs of the shape {list(output.shape)} and labels of the shape "
                f"{list(column.shape)}; they must be [samples, outputs] and [samples]"
            )
    return [
        (out, column.reshape(-1).to(out.device))
        for out, column in zip(outputs, labels, strict=True)
    ]


def gradients(
    module: torch.nn.Module,
    x: Tensor | tuple[Any, ...] | Mapping[str, Any],
    y: Tensor | Sequence[Tensor] | Mapping[str, Tensor],
    *,
    alpha: float | None = None,
    beta: float | None = None,
    gamma: float | None = None,
    nodes: int | None = None,
    caputo: str = "auto",
    correction_batch: int | None = None,
    label_smoothing: float = 0,
    threads: int | None = None,
    device: str = "auto",
) -> Gradients:
    """Runs `module` on `x`, and finds each task's Caputo gradient, with the terminal at zero.

    In a training loop, `gradients(module, x, y).backward(rule)` stands for `loss.backward()`.

    A tuple or a dict `x` holds the module's arguments. The module returns a tensor for each task,
    and `y` is [samples], [samples, tasks] or a tensor for each. Integers are classes, scored by
    cross-entropy, and floats are numbers, scored by the mean squared error; -100 and NaN mean no
    label. The layers after the last operation that caputo lacks get Caputo gradients, and the rest
    ordinary ones, as `.modes` tells. The keywords are those of `caputo gradient`.
    """
    method = {"alpha": alpha, "beta": beta, "gamma": gamma, "nodes": nodes}
    options = Options(
        tuple((key, as_text(key, value)) for key, value in method.items() if value is not None),
        caputo,
        correction_batch or 0,
        label_smoothing,
        threads or torch.get_num_threads(),
        device,
    )
    named = {name: p for name, p in module.named_parameters() if p.requires_grad}
    if not named:
        raise ArgumentError("the module has no parameter that requires a gradient")
    parameters = list(named.values())
    with torch.enable_grad(), torch.autocast(parameters[0].device.type, enabled=False):
        with Recording() as recording:
            arguments = () if isinstance(x, Mapping) else x if isinstance(x, tuple) else (x,)
            pairs = _pair(module(*arguments, **(x if isinstance(x, Mapping) else {})), y)
        tasks = [
            _differentiate(recording.value_of(output), labels, parameters, options)
            for output, labels in pairs
        ]
    return Gradients(named, tasks)
