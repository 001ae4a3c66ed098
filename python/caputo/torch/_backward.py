"""Any rule, on the ordinary gradients of any losses."""

from collections.abc import Iterable, Sequence

import torch
from torch import Tensor

from caputo._library import Doubles
from caputo.errors import ArgumentError
from caputo.torch._combine import Gradient, Group, descend, gather
from caputo.torch._rule import Rule


def trainable(parameters: Iterable[Tensor] | Tensor) -> list[Tensor]:
    given = [parameters] if isinstance(parameters, Tensor) else parameters
    return list(dict.fromkeys(parameter for parameter in given if parameter.requires_grad))


def split_parameters(
    parameters: Iterable[Tensor] | Tensor, heads: Iterable[Tensor]
) -> tuple[list[Tensor], list[Tensor]]:
    own = dict.fromkeys(trainable(heads))
    shared = [parameter for parameter in trainable(parameters) if parameter not in own]
    if not shared:
        raise ArgumentError(
            "no shared parameter requires a gradient; an iterator such as module.parameters() "
            "serves one call only"
        )
    return shared, list(own)


def check_rule(rule: object) -> None:
    if not isinstance(rule, Rule):
        raise ArgumentError(f"give a caputo.torch.Rule, made once before the loop, not {rule!r}")


def backward(
    losses: Sequence[Tensor | None] | Tensor,
    parameters: Iterable[Tensor] | Tensor,
    rule: Rule,
    *,
    heads: Iterable[Tensor] = (),
    scaler: torch.amp.GradScaler | None = None,
    group: Group = None,
    retain_graph: bool = False,
) -> Tensor:
    """In place of `sum(losses).backward()`: adds -d to each .grad, and returns the rule's weights.

    A loss that is None sits the step out. `heads` are parameters that the rule is not to see; each
    follows the sum of the gradients that reach it, unless the rule only weights the losses. With a
    `scaler`, give the losses unscaled. Once torch.distributed has started, the losses and the
    gradients are averaged over `group`, by default all ranks; False keeps this rank on its own.
    """
    check_rule(rule)
    shared, own = split_parameters(parameters, heads)
    terms: list[Tensor | None] = list(losses.reshape(-1) if isinstance(losses, Tensor) else losses)
    for index, loss in enumerate(terms):
        if loss is not None and not (isinstance(loss, Tensor) and loss.numel() == 1):
            raise ArgumentError(f"losses[{index}] must be a tensor of one number, or None")
    live = {
        index: loss for index, loss in enumerate(terms) if loss is not None and loss.requires_grad
    }
    step = gather(terms, rule, shared[0].device, group)
    if not live and step.add_ranks is None:
        raise ArgumentError("no loss requires a gradient; were they found under torch.no_grad()?")

    def gradient_of(coefficients: Doubles) -> Gradient:
        chosen = [index for index in live if coefficients[index] != 0 or not rule.needs_gradients]
        if not chosen:
            return [None] * (len(shared) + len(own))
        return torch.autograd.grad(
            [live[index] for index in chosen],
            [*shared, *own],
            [torch.full_like(live[index], coefficients[index]) for index in chosen],
            retain_graph=retain_graph or chosen[-1] != max(live),
            allow_unused=True,
        )

    # Scaling something is what readies a scaler for its step.
    scale = float(scaler.scale(shared[0].new_ones((), dtype=torch.float32))) if scaler else 1.0
    return descend(rule, step, gradient_of, shared, own, scale)
