"""What a PyTorch user runs up to a first step: read MNIST from the folder given, and take it."""

import sys
from pathlib import Path

import torch
from peer_models import BATCH, Network, as_inputs, read_set


def main() -> None:
    torch.set_num_threads(2)
    images, labels = read_set("mnist", Path(sys.argv[1]), 60000)
    network = Network("mlp:128", images.shape[1:], 1)
    logits = network(as_inputs(images[:BATCH], [0], [1]))[0]
    torch.nn.functional.cross_entropy(logits, torch.tensor(labels[:BATCH, 0]).long()).backward()
    # By hand, since importing torch.optim's machinery would double the time.
    with torch.no_grad():
        for parameter in network.parameters():
            parameter -= 0.1 * parameter.grad


if __name__ == "__main__":
    main()
