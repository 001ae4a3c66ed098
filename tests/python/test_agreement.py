"""caputo against PyTorch: logits from the same weights, whole training steps, and augmentation.

The PyTorch side is examples/pytorch.py.
"""

import tempfile
import unittest
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import product
from pathlib import Path

import torch
from pytorch import Network, load, save
from stepping import Trainer
from torch import Tensor, nn
from torch.nn import functional
from torch.optim import SGD, Adam, AdamW, Optimizer, lr_scheduler


@dataclass(frozen=True)
class Model:
    layers: str
    shape: tuple[int, int, int]
    head: str = ""


MODELS = [
    Model("mlp:9-7", (1, 4, 5)),
    Model("lenet", (1, 17, 16), "mlp:6,dropout:0.5"),
    Model("cnn", (3, 9, 8)),
    Model("resnet9", (3, 17, 16)),
    Model("resnet18", (3, 17, 16)),
    Model("conv:5x4:same,tanh,bn,pool:4,dense:9,bn,relu", (2, 9, 10)),
    Model("conv:4x3:stride2,gelu,conv:5x4:stride2:same,silu,conv:3x3:same:stride3", (3, 15, 18)),
    Model("conv:17x1:stride2,relu,conv:19x3:same:stride2,bn,conv:18x3:same,gelu", (3, 11, 12)),
    Model("conv:4x3,scale:3,gelu,pool:2,conv:4x2,scale:3,silu,pool:all", (2, 10, 9)),
    Model("conv:4x3,pool:2,gelu,scale:-1.5,pool:2,scale:0.5", (1, 11, 10)),
    Model("avgpool:2, conv:4x2, relu, avgpool:3, bn, avgpool:all", (3, 14, 21)),
    Model("dropout:0.2,conv:6x3,dropout2d:0.5,pool:2,relu,dense:7,dropout:0.3", (1, 7, 8)),
    Model("res(conv:2x3:same,res(bn,tanh),conv:2x1),gelu,res(pool:2;avgpool:2)", (2, 6, 7)),
    Model("res(conv:4x3:same:stride2,bn;conv:4x1:stride2),relu,res(scale:2)", (3, 7, 6)),
    Model("conv:4x3,relu", (1, 8, 8), "conv:3x3,bn,silu,res(conv:3x3:same),pool:2,dense:5"),
    Model("dense:6,res(dense:9,gelu,dense:6),bn", (1, 1, 5), "res(mlp:4;dense:4),tanh"),
    Model("conv:4x3:same,relu,pool:2,conv:3x4:stride2,gelu,avgpool:2", (2, 1, 31)),
    Model("bn,conv:3x3:same:square,tanh", (1, 1, 7), "conv:2x2,pool:all"),
]
# A bias just before batch norm would have rounding noise for a gradient, which Adam blows up.
NARROW = Model(
    "conv:4x3:same:stride2,gelu,bn,res(conv:4x3:same,silu),avgpool:2", (2, 8, 8), "dense:5,tanh"
)
# Wide convolutions take other kernels than narrow ones.
WIDE = Model(
    "conv:64x3:same,gelu,bn,res(conv:64x3:same,silu,conv:64x3:same),conv:72x3,tanh,pool:2,"
    "res(conv:80x3:same:stride2,gelu;conv:80x1:stride2),avgpool:all",
    (3, 16, 13),
)
CLASSES = [3, 4]
SAMPLES = 6


def draw_labels(classes: list[int]) -> Tensor:
    columns = [torch.randint(c, (SAMPLES,)) if c else 2 * torch.randn(SAMPLES) for c in classes]
    return torch.stack([column.float() for column in columns], dim=1)


def draw_pixels(model: Model) -> Tensor:
    return torch.randint(256, (SAMPLES, *model.shape), dtype=torch.uint8)


@dataclass(frozen=True)
class Training:
    """The same few steps in both libraries' words."""

    settings: dict[str, object]
    optimizer: Callable[..., Optimizer]
    loss: Callable[[Tensor, Tensor], Tensor] = lambda x, y: functional.cross_entropy(x, y.long())
    schedule: Callable[[Optimizer], lr_scheduler.LRScheduler] = partial(
        lr_scheduler.ConstantLR, factor=1
    )
    classes: int = 3
    model: Model = NARROW


STEPS, RISING = 8, 2


def warm_up(
    then: Callable[[Optimizer], lr_scheduler.LRScheduler], optimizer: Optimizer
) -> lr_scheduler.LRScheduler:
    rise = lr_scheduler.LinearLR(optimizer, 1 / RISING, 1, RISING - 1)
    return lr_scheduler.SequentialLR(optimizer, [rise, then(optimizer)], [RISING])


TRAININGS = [
    Training({"optimizer": "sgd"}, SGD, model=WIDE),
    Training({"optimizer": "momentum", "momentum": 0.8}, partial(SGD, momentum=0.8)),
    Training(
        {"optimizer": "nesterov", "momentum": 0.8, "weight_decay": 0.1},
        partial(SGD, momentum=0.8, nesterov=True, weight_decay=0.1),
    ),
    Training({"optimizer": "adam", "weight_decay": 0.3}, partial(Adam, weight_decay=0.3)),
    Training({"optimizer": "adamw", "weight_decay": 0.3}, partial(AdamW, weight_decay=0.3)),
    Training(
        {"step": "linear", "warmup": RISING / STEPS},
        SGD,
        schedule=partial(
            warm_up,
            partial(
                lr_scheduler.LinearLR, start_factor=1, end_factor=0, total_iters=STEPS - RISING
            ),
        ),
    ),
    Training(
        {"optimizer": "adamw", "weight_decay": 0.3, "step": "cosine", "warmup": RISING / STEPS},
        partial(AdamW, weight_decay=0.3),
        schedule=partial(warm_up, partial(lr_scheduler.CosineAnnealingLR, T_max=STEPS - RISING)),
    ),
    Training(
        {"label_smoothing": 0.2},
        SGD,
        lambda x, y: functional.cross_entropy(x, y.long(), label_smoothing=0.2),
    ),
    Training(
        {"loss": "squared-error"},
        SGD,
        lambda x, y: functional.mse_loss(x, functional.one_hot(y.long(), 3).float()),
    ),
    Training({}, SGD, lambda x, y: functional.mse_loss(x[:, 0], y), classes=0),
    Training({"loss": "huber"}, SGD, lambda x, y: functional.huber_loss(x[:, 0], y), classes=0),
]


class Agreement(unittest.TestCase):
    def setUp(self) -> None:
        torch.manual_seed(0)
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.path = Path(folder.name) / "model.safetensors"

    def assert_close(self, ours: Tensor, theirs: Tensor, scale: Tensor, tolerance: float) -> None:
        self.assertEqual(ours.shape, theirs.shape)
        self.assertLess(float((ours - theirs).norm()), tolerance * float(scale.norm()))

    def assert_same_logits(self, trainer: Trainer, network: Network, pixels: Tensor) -> None:
        with torch.no_grad():
            theirs = torch.cat(network.eval()(pixels / 255), dim=1)
        # Against what the inputs change, since the biases alone could agree.
        self.assert_close(trainer.logits(pixels), theirs, theirs - theirs.mean(0), 1e-3)
        self.assert_close(trainer.logits(pixels), theirs, theirs, 2e-5)

    def test_our_weights_give_the_same_logits_in_pytorch(self) -> None:
        for model in MODELS:
            with self.subTest(model):
                trainer = Trainer(
                    draw_pixels(model),
                    draw_labels(CLASSES),
                    CLASSES,
                    model=model.layers,
                    head=model.head,
                    steps=2,
                    lr=0.01,
                )
                trainer.step()
                trainer.step()
                trainer.save(self.path)
                self.assert_same_logits(trainer, load(self.path), draw_pixels(model))

    def test_pytorchs_weights_give_the_same_logits_here(self) -> None:
        for model in MODELS:
            with self.subTest(model):
                mean, deviation = (
                    [0.4, 0.5, 0.6][: model.shape[0]],
                    [0.2, 0.25, 0.3][: model.shape[0]],
                )
                network = Network(
                    model.layers, list(model.shape), CLASSES, mean, deviation, model.head
                )
                pixels = draw_pixels(model)
                for layer in network.modules():
                    if isinstance(layer, nn.BatchNorm2d):
                        nn.init.uniform_(layer.weight, -1.5, 1.5)
                        nn.init.uniform_(layer.bias, -0.5, 0.5)
                        layer.momentum = 0.9
                network(pixels / 255)
                save(network, self.path)
                trainer = Trainer(pixels, draw_labels(CLASSES), CLASSES, weights=self.path)
                self.assert_same_logits(trainer, network, draw_pixels(model))

    def test_resnet18_is_the_usual_one(self) -> None:
        network = Network("resnet18", [3, 32, 32], [10], [0] * 3, [1] * 3)
        convolutions = [layer for layer in network.layers if isinstance(layer, nn.Conv2d)]
        biases = sum(layer.out_channels for layer in convolutions)
        self.assertEqual(sum(p.numel() for p in network.parameters()) - biases, 11_173_962)

    def test_steps_are_torch_optims(self) -> None:
        for training in TRAININGS:
            with self.subTest(training.settings, classes=training.classes):
                model = training.model
                inputs, labels = (
                    torch.randn(SAMPLES, *model.shape),
                    draw_labels([training.classes]),
                )
                settings = {"optimizer": "sgd", "step": "constant"} | training.settings
                trainer = Trainer(
                    inputs,
                    labels,
                    [training.classes],
                    model=model.layers,
                    head=model.head,
                    steps=STEPS,
                    lr=0.05,
                    **settings,
                )
                trainer.save(self.path)
                network = load(self.path).train()
                start = {name: tensor.clone() for name, tensor in network.state_dict().items()}
                optimizer = training.optimizer(network.parameters(), lr=0.05)
                schedule = training.schedule(optimizer)
                for _ in range(STEPS):
                    trainer.step()
                    optimizer.zero_grad()
                    training.loss(network(inputs)[0], labels[:, 0]).backward()
                    optimizer.step()
                    schedule.step()
                trainer.save(self.path)
                ours = load(self.path).state_dict()
                for name, theirs in network.state_dict().items():
                    if theirs.is_floating_point():
                        self.assert_close(ours[name], theirs, theirs - start[name], 1e-3)

    def test_augmentation_flips_shifts_and_cuts(self) -> None:
        rows, columns, reach, side = 6, 7, 2, 3
        picture = torch.rand(1, 2, rows, columns) + 1
        draws = list(
            product(
                (False, True),
                range(2 * reach + 1),
                range(2 * reach + 1),
                range(rows),
                range(columns),
            )
        )

        def augmented(flips: bool, top: int, left: int, row: int, column: int) -> Tensor:
            padded = functional.pad(picture.flip(3) if flips else picture, [reach] * 4, "reflect")
            x = padded[..., top : top + rows, left : left + columns]
            half = side // 2
            x[
                ..., max(row - half, 0) : row + half + 1, max(column - half, 0) : column + half + 1
            ] = 0
            return x.flatten()

        candidates = torch.stack([augmented(*draw) for draw in draws])
        trainer = Trainer(
            picture,
            torch.zeros(1, 1),
            [2],
            model="scale:1",
            augment=f"flip,shift:{reach},cutout:{side}",
            steps=120,
            lr=1e-6,
        )
        seen = []
        for _ in range(120):
            trainer.step()
            # With one sample, a row of the output's gradient is the input times its bias's.
            row = trainer.gradient("heads.0.weight", 2 * picture.numel())[: picture.numel()]
            gaps = (candidates - row / trainer.gradient("heads.0.bias", 2)[0]).abs().amax(1)
            self.assertLess(float(gaps.min()), 1e-5)
            seen.append(draws[int(gaps.argmin())])
        for choices, made in zip(zip(*draws, strict=True), zip(*seen, strict=True), strict=True):
            self.assertEqual(set(made), set(choices))
