"""caputo.torch.gradients against the definition, with autograd moving one weight at a time."""

import copy

import caputo
import pytest
import torch
from caputo.torch import Rule, backward, gradients
from torch import nn
from torch.nn import functional
from torch.testing import assert_close

# The three-point Gauss-Jacobi rule for alpha = 0.5.
NODES = {0.13050061: 0.17132449, 0.56280215: 0.36076157, 0.94306088: 0.46791393}
BETA = 0.8
SETTINGS = {"alpha": 0.5, "beta": BETA, "nodes": 3, "caputo": "exact", "threads": 1}
SAMPLES = 6


class Custom(nn.Module):
    def __init__(self, function, **parts):
        super().__init__()
        self.function = function
        for name, part in parts.items():
            setattr(self, name, part)

    def forward(self, x):
        return self.function(self, x)


class Reverse(torch.autograd.Function):
    @staticmethod
    def forward(context, x):
        return x.view_as(x)

    @staticmethod
    def backward(context, gradient):
        return -gradient


def two_layers(between):
    return Custom(lambda m, x: m.b(between(m.a(x))), a=nn.Linear(4, 5), b=nn.Linear(5, 3))


def changed_through_a_view(x):
    x[:, 0] = 1
    return x


def block(m, x):
    x = functional.relu(m.stem(x), inplace=True)
    out = m.second(torch.tanh(m.first(x)))
    out += m.shortcut(x)
    return functional.log_softmax(m.out(out.mean((2, 3)) / 2), dim=1)


def tied():
    module = nn.Sequential(nn.Linear(4, 4), nn.Tanh(), nn.Linear(4, 4), nn.Tanh(), nn.Linear(4, 3))
    module[2].weight = module[0].weight
    return module


def sequence(*layers):
    return lambda: nn.Sequential(*(copy.deepcopy(layer) for layer in layers))


# How to make each module, a sample's shape, and the prefixes of the parameters that stay plain.
CASES = {
    "linear": (lambda: nn.Linear(4, 3), [4], ()),
    "mlp": (
        sequence(
            nn.Flatten(),
            nn.Linear(6, 5, bias=False),
            nn.GELU(),
            nn.Linear(5, 4),
            nn.SiLU(),
            nn.Linear(4, 3),
        ),
        [2, 3],
        (),
    ),
    "cnn": (
        sequence(
            *(nn.Conv2d(2, 3, 3, padding=1), nn.ReLU(), nn.MaxPool2d(2), nn.Dropout().eval()),
            *(nn.Conv2d(3, 4, 2), nn.Tanh(), nn.Flatten(), nn.Linear(24, 3)),
        ),
        [2, 7, 8],
        (),
    ),
    "signal": (
        sequence(
            nn.Conv1d(2, 3, 3, stride=2), nn.Tanh(), nn.AvgPool1d(2), nn.Flatten(), nn.Linear(6, 3)
        ),
        [2, 11],
        (),
    ),
    "no dense output": (
        sequence(nn.Conv2d(2, 3, 3), nn.Tanh(), nn.AdaptiveAvgPool2d(1), nn.Flatten()),
        [2, 5, 4],
        (),
    ),
    "branches": (
        lambda: Custom(
            block,
            stem=nn.Conv2d(1, 2, 3),
            first=nn.Conv2d(2, 3, 3, stride=2, padding=1),
            second=nn.Conv2d(3, 3, 3, padding="same"),
            shortcut=nn.Conv2d(2, 3, 1, stride=2),
            out=nn.Linear(3, 3),
        ),
        [1, 7, 7],
        (),
    ),
    "columns": (lambda: Custom(lambda m, x: m.a(x)[:, 2:], a=nn.Linear(4, 5)), [4], ()),
    "control flow": (lambda: two_layers(lambda x: x.tanh() if x.sum() < 1e9 else x), [4], ()),
    "wide input": (
        sequence(
            *(nn.Conv2d(1, 9, 1), nn.Sigmoid(), nn.Conv2d(9, 2, 2), nn.Tanh()),
            *(nn.Flatten(), nn.Linear(8, 3)),
        ),
        [1, 3, 3],
        ("0",),
    ),
    "transformer": (
        lambda: Custom(
            lambda m, x: m.out(m.hidden(m.backbone(x)[:, 0]).tanh()),
            backbone=nn.TransformerEncoderLayer(4, 2, 8, dropout=0, batch_first=True),
            hidden=nn.Linear(4, 5),
            out=nn.Linear(5, 3),
        ),
        [3, 4],
        ("backbone",),
    ),
    "sigmoid": (lambda: two_layers(torch.sigmoid), [4], ("a",)),
    "tanh gelu": (lambda: two_layers(nn.GELU("tanh")), [4], ("a",)),
    "custom derivative": (lambda: two_layers(Reverse.apply), [4], ("a",)),
    "changed in place": (lambda: two_layers(changed_through_a_view), [4], ("a",)),
    "tied weights": (tied, [4], ("0", "2")),
    "frozen statistics": (
        sequence(nn.Linear(4, 5), nn.BatchNorm1d(5).eval(), nn.Linear(5, 3)),
        [4],
        ("0", "1"),
    ),
    "overlapping pool": (
        sequence(nn.Conv2d(1, 2, 2), nn.MaxPool2d(2, 1), nn.Flatten(), nn.Linear(8, 3)),
        [1, 4, 4],
        ("0",),
    ),
    "reflected padding": (
        sequence(
            *(nn.Conv2d(1, 2, 1), nn.Conv2d(2, 2, 3, padding=1, padding_mode="reflect")),
            *(nn.Flatten(), nn.Linear(18, 3)),
        ),
        [1, 3, 3],
        ("0",),
    ),
}


def definition(module, loss_of, name, index):
    """The Caputo gradient of one weight, and its ordinary one."""
    weights = dict(module.named_parameters())[name]
    value = float(weights.detach().view(-1)[index])

    def slopes(at):
        weights.data.view(-1)[index] = at
        first = torch.autograd.grad(loss_of(module), weights, create_graph=True)[0].view(-1)[index]
        second = torch.autograd.grad(first, weights, materialize_grads=True)[0].view(-1)[index]
        return float(first.detach()), float(second)

    at_nodes = {weight: slopes(node * value) for node, weight in NODES.items()}
    return sum(w * (f1 + BETA * value * f2) for w, (f1, f2) in at_nodes.items()), slopes(value)[0]


def assert_is_the_definition(found, module, loss_of, plain=()):
    module = copy.deepcopy(module).double()
    corrections = []
    for name, weights in module.named_parameters():
        if name.startswith(plain):
            ordinary = torch.autograd.grad(loss_of(module), weights, materialize_grads=True)[0]
            assert_close(found[name], ordinary.float())
            continue
        chosen = weights.view(-1).abs().argsort(descending=True)[:4].tolist()
        caputo_gradient, ordinary = torch.tensor(
            [definition(module, loss_of, name, i) for i in chosen]
        ).T
        corrections.append((caputo_gradient - ordinary).norm())
        bound = 1e-3 * corrections[-1] + 1e-5 * ordinary.norm() + 1e-7
        assert (found[name].reshape(-1)[chosen] - caputo_gradient).norm() <= bound, name
    assert max(corrections) > 1e-3


@pytest.fixture(autouse=True)
def seed():
    torch.manual_seed(0)


@pytest.mark.parametrize("case", CASES)
def test_each_parameter_gets_the_gradient_of_its_mode(case):
    make, shape, plain = CASES[case]
    module, x, y = make(), 2 * torch.randn(SAMPLES, *shape), torch.arange(SAMPLES) % 3
    found = gradients(module, x, y, **SETTINGS)
    assert found.modes == {
        name: "plain" if name.startswith(plain) else "exact"
        for name, _ in module.named_parameters()
    }
    assert bool(found.stopped_at[0]) == bool(plain)
    assert all(p.grad is None for p in module.parameters())
    assert_is_the_definition(
        found[0], module, lambda m: functional.cross_entropy(m(x.double()), y), plain
    )


def three_tasks():
    def forward(m, x):
        features = m.trunk(x).tanh()
        return {
            "kind": m.kind(features),
            "size": m.size(features).squeeze(1),
            "flag": m.flag(features),
        }

    kind = nn.Sequential(nn.Linear(5, 4), nn.Tanh(), nn.Linear(4, 3))
    module = Custom(
        forward, trunk=nn.Linear(4, 5), kind=kind, size=nn.Linear(5, 1), flag=nn.Linear(5, 1)
    )
    y = {
        "kind": torch.tensor([0, 1, -100, 2, 1, -100]),
        "size": torch.tensor([0.5, torch.nan, -1, 2, 0, 1]),
        "flag": torch.tensor([True, False, True, True, False, False]),
    }
    return module, 2 * torch.randn(SAMPLES, 4), y


def test_classes_numbers_and_lone_logits_mix_and_may_lack_labels():
    module, x, y = three_tasks()
    known = ~y["size"].isnan()
    losses = {
        "kind": lambda out: functional.cross_entropy(out, y["kind"]),
        "size": lambda out: functional.mse_loss(out[known], y["size"][known].double()),
        "flag": lambda out: functional.binary_cross_entropy_with_logits(
            out[:, 0], y["flag"].double()
        ),
    }
    found = gradients(module, x, y, **SETTINGS)
    assert set(found.modes.values()) == {"exact"}
    for task, (name, loss) in enumerate(losses.items()):

        def loss_of(m, name=name, loss=loss):
            return loss(m(x.double())[name])

        assert_is_the_definition(found[task], module, loss_of, tuple(losses.keys() - {name}))
        assert float(found.losses[task]) == pytest.approx(
            loss_of(copy.deepcopy(module).double()).item()
        )


def test_at_order_one_it_is_autograd_under_batch_norm_and_dropout_too():
    module = nn.Sequential(
        *(
            nn.Linear(4, 5),
            nn.Dropout(0.5),
            nn.Linear(5, 6),
            nn.BatchNorm1d(6),
            nn.ReLU(),
            nn.Linear(6, 3),
        )
    )
    twin, x, y = copy.deepcopy(module), torch.randn(SAMPLES, 4), torch.arange(SAMPLES) % 3
    torch.manual_seed(1)
    found = gradients(module, x, y, alpha=1, beta=0, label_smoothing=0.1)
    torch.manual_seed(1)
    functional.cross_entropy(twin(x), y, label_smoothing=0.1).backward()
    assert found.stopped_at == ["dropout"]
    assert_close(found[0], {name: p.grad for name, p in twin.named_parameters()})
    assert_close(module.state_dict(), twin.state_dict())


@pytest.mark.parametrize("name", ["min-norm", "famo"])
def test_the_one_line_form_combines_the_tasks_by_the_rule(name):
    module, x, y = three_tasks()
    twin = copy.deepcopy(module)
    found = gradients(module, x, y, **SETTINGS)
    assert_close(found.backward(Rule(name)), found.losses)
    linear_losses = [
        loss + sum((task[key] * (p - p.detach())).sum() for key, p in twin.named_parameters())
        for loss, task in zip(found.losses, found, strict=True)
    ]
    backward(linear_losses, twin.parameters(), Rule(name))
    assert_close([p.grad for p in module.parameters()], [p.grad for p in twin.parameters()])


def test_frozen_layers_are_left_out():
    module = two_layers(torch.tanh)
    module.a.requires_grad_(False)
    found = gradients(module, torch.randn(SAMPLES, 4), torch.zeros(SAMPLES, dtype=torch.long))
    assert found.modes == {"b.weight": "exact", "b.bias": "exact"}


def test_an_end_that_caputo_lacks_is_a_warning():
    module = nn.Sequential(nn.Linear(4, 3), nn.Softmax(1))
    with pytest.warns(caputo.CaputoWarning, match="softmax"):
        found = gradients(module, torch.randn(SAMPLES, 4), torch.arange(SAMPLES) % 3)
    assert set(found.modes.values()) == {"plain"}


@pytest.mark.parametrize(
    ("y", "settings", "message"),
    [
        (torch.arange(SAMPLES), {}, "classes from 0 to 2"),
        (torch.zeros(SAMPLES), {}, "classes must be integers"),
        (torch.zeros(SAMPLES, 2).long(), {}, "for 2 tasks"),
        (torch.zeros(SAMPLES + 1).long(), {}, "labels of the shape"),
        (torch.zeros(SAMPLES).long(), {"alpha": 2}, "alpha"),
        (torch.zeros(SAMPLES).long(), {"caputo": "exakt"}, "exact"),
    ],
)
def test_mistakes_are_named(y, settings, message):
    with pytest.raises(caputo.ArgumentError, match=message):
        gradients(nn.Linear(4, 3), torch.randn(SAMPLES, 4), y, **settings)
