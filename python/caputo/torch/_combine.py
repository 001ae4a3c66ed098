"""From the objectives' gradients to one, on the gradients' own device and over all ranks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Literal, TypeAlias

import numpy as np
import torch
import torch.distributed as distributed
from numpy.typing import NDArray
from torch import Tensor

from caputo._library import Doubles
from caputo.errors import ArgumentError
from caputo.torch._rule import Rule, on_host

Group: TypeAlias = distributed.ProcessGroup | Literal[False] | None
Gradient = Sequence[Tensor | None]
"""A tensor for each parameter, or None where the objective does not depend on it."""


def gram_matrix(jacobian: Tensor) -> Doubles:
    with torch.autocast(jacobian.device.type, enabled=False):
        rows = jacobian.to(torch.promote_types(jacobian.dtype, torch.float32))
        return on_host(rows @ rows.T)


@dataclass(frozen=True)
class Step:
    """One step's objectives, as all ranks together see them."""

    losses: Doubles
    absent: NDArray[np.intc]
    shares: Doubles
    """This rank's part in each objective: 1 over the ranks that have it, or 0."""
    add_ranks: Callable[[Tensor], object] | None


def gather(losses: Sequence[Tensor | None], rule: Rule, device: torch.device, group: Group) -> Step:
    """The losses leave their device only for a rule that reads them, and are otherwise 0."""
    table = torch.zeros(2, len(losses), dtype=torch.float64, device="cpu")
    present = {index: loss for index, loss in enumerate(losses) if loss is not None}
    table[1, list(present)] = 1
    if present and rule.needs_losses:
        values = [loss.detach().reshape(()) for loss in present.values()]
        table[0, list(present)] = torch.stack(values).cpu().double()
    own = table[1].numpy().copy()
    add_ranks = None
    if group is not False and distributed.is_available() and distributed.is_initialized():
        ranks = group

        def add_ranks(tensor: Tensor) -> object:
            return distributed.all_reduce(tensor, group=ranks)

        add_ranks(table := table.to(device))
    sums, counts = on_host(table)
    if not counts.any():
        raise ArgumentError("every loss is None, so there is nothing to descend on")
    divisors = np.maximum(counts, 1)
    return Step(sums / divisors, (counts == 0).astype(np.intc), own / divisors, add_ranks)


class Jacobian:
    """Gradients as the rows of one matrix, in at least single precision."""

    def __init__(self, count: int, parameters: Sequence[Tensor]) -> None:
        self.parameters = parameters
        self.sizes = [parameter.numel() for parameter in parameters]
        dtype = reduce(torch.promote_types, (p.dtype for p in parameters), torch.float32)
        # Marks for the parameters that were reached follow, so that one collective sums both.
        self._whole = parameters[0].new_empty(
            (count, sum(self.sizes) + len(parameters)), dtype=dtype
        )
        self.matrix, self._marks = self._whole.split([sum(self.sizes), len(parameters)], dim=1)
        self._reached = [False] * len(parameters)

    def set_row(self, row: int, gradient: Gradient) -> None:
        for index, part in enumerate(self.matrix[row].split(self.sizes)):
            if (tensor := gradient[index]) is None:
                part.zero_()
            else:
                part.view(tensor.shape).copy_(tensor.to_dense())
                self._reached[index] = True

    def average(self, step: Step, shares: Doubles) -> None:
        if step.add_ranks is not None:
            self.matrix *= self.matrix.new_tensor(shares)[:, None]
            self._marks[:] = self.matrix.new_tensor(self._reached)
            step.add_ranks(self._whole)
            self._reached = (self._marks[0] > 0).tolist()

    def add_to_grads(self, combined: Tensor) -> None:
        """A parameter that no objective reached keeps its None, which optimizers pass over."""
        for parameter, part, is_reached in zip(
            self.parameters, combined.split(self.sizes), self._reached, strict=True
        ):
            if is_reached and parameter.grad is None:
                parameter.grad = torch.empty_like(parameter).copy_(part.view(parameter.shape))
            elif is_reached and parameter.grad is not None:
                parameter.grad += part.view(parameter.shape)


def descend(
    rule: Rule,
    step: Step,
    gradient_of: Callable[[Doubles], Gradient],
    shared: Sequence[Tensor],
    heads: Sequence[Tensor],
    scale: float = 1,
) -> Tensor:
    """Adds -d to the grads, and returns the weights.

    `gradient_of` gives the gradient of a weighted sum of this rank's losses in `shared` and then
    `heads`. The grads are `scale` times their true size.
    """
    count = len(step.losses)
    # As after Tensor.backward, a step that overflowed shows in the grads. The rule learns nothing.
    weights: Doubles = np.full(count, np.nan)
    is_finite = np.isfinite(step.losses).all()
    jacobian = Jacobian(count if rule.needs_gradients else 1, [*shared, *heads])
    if not rule.needs_gradients:
        weights = rule.weights(None, step.losses, step.absent) if is_finite else weights
        jacobian.set_row(0, gradient_of(scale * weights * step.shares))
        jacobian.average(step, np.ones(1))
        jacobian.add_to_grads(jacobian.matrix[0])
        return torch.from_numpy(weights)

    for row, coefficients in enumerate(scale * np.eye(count)):
        jacobian.set_row(row, gradient_of(coefficients))
    jacobian.average(step, step.shares)
    width = sum(jacobian.sizes[: len(shared)])
    rows, of_heads = jacobian.matrix[:, :width], jacobian.matrix[:, width:]
    if scale != 1:
        rows /= scale
    gram = gram_matrix(rows)
    if is_finite and np.isfinite(gram).all():
        averages = rule.rows(rows, step.losses, step.absent)
        if averages is not rows:
            rows, gram = averages, gram_matrix(averages)
        weights = rule.weights(gram, step.losses, step.absent)
    with torch.autocast(rows.device.type, enabled=False):
        combined = rows.new_tensor(scale * weights) @ rows
    jacobian.add_to_grads(torch.cat([combined, of_heads.sum(0)]) if heads else combined)
    return torch.from_numpy(weights)
