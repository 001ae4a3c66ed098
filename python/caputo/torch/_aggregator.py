"""The rules in TorchJD's forms."""

from collections.abc import Sequence
from importlib.util import find_spec
from typing import TYPE_CHECKING

import numpy as np
import torch
from torch import Tensor

from caputo.errors import ArgumentError
from caputo.torch._rule import Rule, on_host

if TYPE_CHECKING or find_spec("torchjd"):
    from torchjd import Stateful
    from torchjd.aggregation import GramianWeightedAggregator
    from torchjd.aggregation import Weighting as BaseWeighting
else:
    Stateful = object
    BaseWeighting = torch.nn.Module

    class GramianWeightedAggregator(torch.nn.Module):
        """Without TorchJD, an aggregator is still a function of the Jacobian."""

        def __init__(self, weighting: torch.nn.Module) -> None:
            super().__init__()
            self.gramian_weighting = weighting

        def forward(self, matrix: Tensor) -> Tensor:
            return self.gramian_weighting(matrix @ matrix.T) @ matrix


class Weighting(BaseWeighting, Stateful):
    """A rule as a function from the Gram matrix to the weights, for `torchjd.autogram`."""

    def __init__(
        self,
        name: str = "min-norm",
        prefer: Sequence[float] | Tensor | None = None,
        *,
        seed: int = 0,
        **settings: float | Sequence[float] | None,
    ) -> None:
        super().__init__()
        self.rule = Rule(name, prefer, seed=seed, **settings)
        if self.rule.needs_losses:
            raise ArgumentError(
                f"{name} reads the losses, which TorchJD keeps back; use caputo.torch.backward"
            )

    def forward(self, gramian: Tensor, /) -> Tensor:
        gram = on_host(gramian)
        if not np.isfinite(gram).all():
            return gramian.new_full((len(gram),), torch.nan)
        return gramian.new_tensor(self.rule.weights(gram, None, np.zeros(len(gram), np.intc)))

    def reset(self) -> None:
        self.rule.reset()


class Aggregator(GramianWeightedAggregator, Stateful):
    """A rule as a function from the Jacobian to -d, for `torchjd.autojac.jac_to_grad`."""

    def __init__(
        self,
        name: str = "min-norm",
        prefer: Sequence[float] | Tensor | None = None,
        *,
        seed: int = 0,
        **settings: float | Sequence[float] | None,
    ) -> None:
        super().__init__(Weighting(name, prefer, seed=seed, **settings))

    def reset(self) -> None:
        self.gramian_weighting.reset()

    def __repr__(self) -> str:
        return repr(self.gramian_weighting.rule).replace("Rule", "Aggregator", 1)
