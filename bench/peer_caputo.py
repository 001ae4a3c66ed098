"""The Caputo gradient in PyTorch: one weight at a time, batched with vmap."""

import numpy as np
import torch
from peer_models import Network
from peer_steps import losses
from torch import Tensor
from torch.func import functional_call, jvp, vmap

ALPHA, GAMMA, NODES = 0.7, 0.1, 3
BETA = GAMMA + (1 - ALPHA) / (2 - ALPHA)


def quadrature() -> tuple[Tensor, Tensor]:
    """Gauss's rule for (1 - u)^-alpha on [0, 1], from the weight's moments."""
    moments = np.cumprod([1.0] + [k / (k + 1 - ALPHA) for k in range(1, 2 * NODES)])
    hankel = np.array([moments[i : i + NODES] for i in range(NODES)])
    nodes = np.roots([1, *np.linalg.solve(hankel, -moments[NODES:])[::-1]])
    weights = np.linalg.solve(np.vander(nodes, increasing=True).T, moments[:NODES])
    return torch.tensor(nodes).float(), torch.tensor(weights).float()


@torch.no_grad()
def gradients(
    network: Network, name: str, places: Tensor, inputs: Tensor, labels: Tensor, chunk: int
) -> Tensor:
    """Both objectives' Caputo gradient at some places of one tensor, with the terminal at 0.

    vmap leaves the layers before the tensor unbatched, so they run once for each chunk.
    """
    tensor = network.get_parameter(name).detach()
    nodes, weights = quadrature()
    one = torch.ones(())

    def integrand(place: Tensor, node: Tensor) -> Tensor:
        unit = (torch.arange(tensor.numel()) == place).view(tensor.shape).float()
        distance = (tensor * unit).sum()

        def moved(t: Tensor) -> Tensor:
            return losses(functional_call(network, {name: tensor + t * unit}, inputs), labels, 2)

        slope, second = jvp(lambda t: jvp(moved, (t,), (one,))[1], ((node - 1) * distance,), (one,))
        return slope + BETA * distance * second

    values = vmap(integrand, chunk_size=chunk)(
        places.repeat_interleave(NODES), nodes.repeat(len(places))
    )
    return torch.einsum("pqj,q->jp", values.view(len(places), NODES, 2), weights)
