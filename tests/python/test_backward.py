"""caputo.torch.backward and the aggregators, against autograd and TorchJD."""

import copy
import io
import pickle

import caputo
import pytest
import torch
from caputo.torch import Aggregator, Rule, Weighting, backward, rules
from torch import nn
from torch.nn import functional
from torch.testing import assert_close

JACOBIAN = torch.tensor([[-4.0, 1, 1], [6, 1, 1]])


class TwoTasks(nn.Module):
    def __init__(self):
        super().__init__()
        torch.manual_seed(0)
        self.trunk = nn.Sequential(nn.Linear(4, 6), nn.Tanh())
        self.heads = nn.ModuleList([nn.Linear(6, 3), nn.Linear(6, 1)])
        self.unused = nn.Parameter(torch.ones(2))

    def forward(self, x):
        features = self.trunk(x)
        classes = functional.cross_entropy(self.heads[0](features), (x[:, 0] > 0).long())
        return [classes, functional.mse_loss(self.heads[1](features)[:, 0].float(), x[:, 1])]


def batch(seed=1, count=8):
    return torch.randn(count, 4, generator=torch.Generator().manual_seed(seed))


def flat(tensors):
    return torch.cat([tensor.reshape(-1) for tensor in tensors])


def grads(module):
    return flat(p.grad for p in module.parameters() if p.grad is not None)


def jacobian(losses, parameters):
    rows = [
        torch.autograd.grad(f, parameters, retain_graph=True, materialize_grads=True)
        for f in losses
    ]
    return torch.stack([flat(row) for row in rows])


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        (Rule("min-norm"), [0, 1, 1]),
        (Rule("pcgrad"), [0.292398, 1.900585, 1.900585]),
        (Rule("upgrad", prefer=[0.8, 0.2]), [-0.198830, 1.707602, 1.707602]),
        (Rule("db", rule_momentum=0), [0.129483, 1.688247, 1.688247]),
        (Rule("geometric"), [-0.707107, 1.060660, 1.060660]),
    ],
)
def test_published_directions_are_added_to_the_grad(rule, expected):
    x = torch.zeros(3, requires_grad=True)
    x.grad = torch.ones(3)
    backward(JACOBIAN @ x + torch.tensor([1.0, 2]), [x], rule)
    assert_close(x.grad, 1 + torch.tensor(expected, dtype=torch.float32), atol=2e-5, rtol=0)


@pytest.mark.parametrize("name", [name for name in rules() if name != "db"])
def test_the_grad_is_the_weighted_sum_of_autograds_rows(name):
    module, rule, passes = TwoTasks(), Rule(name), []
    losses = module(batch())
    rows = jacobian(losses, list(module.parameters())[1:])
    module.trunk[0].weight.register_hook(passes.append)
    weights = backward(losses, module.parameters(), rule)
    assert module.unused.grad is None
    assert weights.abs().sum() > 0
    assert_close(grads(module), weights.float() @ rows)
    assert len(passes) == (2 if rule.needs_gradients else 1)


def test_the_rules_that_read_only_losses_take_one_pass():
    assert {"famo", "uncertainty", "dwa", "weighted"} <= {
        name for name in rules() if not Rule(name).needs_gradients
    }


def test_heads_follow_their_own_gradients_unseen_by_the_rule():
    module = TwoTasks()
    losses = module(batch())
    trunk = jacobian(losses, list(module.trunk.parameters()))
    heads = jacobian(losses, list(module.heads.parameters()))
    backward(losses, module.parameters(), Rule("min-norm"), heads=module.heads.parameters())
    share = (trunk[1] @ (trunk[1] - trunk[0]) / (trunk[1] - trunk[0]).square().sum()).clamp(0, 1)
    assert_close(grads(module.trunk), share * trunk[0] + (1 - share) * trunk[1])
    assert_close(grads(module.heads), heads.sum(0))


@pytest.mark.parametrize("name", ["min-norm", "famo"])
def test_a_loss_of_none_sits_the_step_out(name):
    x = torch.zeros(3, requires_grad=True)
    weights = backward([JACOBIAN[0] @ x + 1, None], [x], Rule(name))
    assert weights.tolist() == [1, 0]
    assert_close(x.grad, JACOBIAN[0])


def test_sparse_gradients_and_other_layouts_are_taken():
    table = nn.Embedding(5, 2, sparse=True)
    kernel = torch.ones(2, 3, 2, 2).to(memory_format=torch.channels_last).requires_grad_()
    pattern = torch.arange(24.0).view(2, 3, 2, 2)
    losses = [table(torch.tensor([3])).sum(), (kernel * pattern).sum()]
    backward(losses, [table.weight, kernel], Rule("mean"))
    assert_close(table.weight.grad.sum(1), torch.tensor([0, 0, 0, 1.0, 0]))
    assert_close(kernel.grad, pattern / 2)


@pytest.mark.parametrize("name", ["famo", "db", "gradnorm", "dwa", "random"])
def test_a_saved_rule_carries_on_bit_for_bit(name):
    def step(rule, seed):
        module = TwoTasks()
        backward(module(batch(seed)), module.parameters(), rule)
        rule.end_epoch()
        return grads(module)

    rule, file, loaded = Rule(name), io.BytesIO(), Rule(name)
    for seed in range(3):
        step(rule, seed)
    torch.save(rule.state_dict(), file)
    loaded.load_state_dict(torch.load(io.BytesIO(file.getvalue())))
    twins = [loaded, copy.deepcopy(rule), pickle.loads(pickle.dumps(rule))]
    expected = step(rule, 3)
    assert not torch.equal(step(Rule(name), 3), expected)
    assert all(torch.equal(step(twin, 3), expected) for twin in twins)


def test_autocast_does_not_round_the_gram_matrix():
    x = torch.zeros(3, requires_grad=True)
    losses = torch.tensor([[1.0, 0.01, 0], [-1, 0.01, 0.003]]) @ x
    with torch.autocast("cpu", torch.bfloat16):
        backward([losses[0], losses[1]], [x], Rule("min-norm"))
    assert_close(x.grad, torch.tensor([0, 0.01, 0.0015]), atol=1e-4, rtol=0)


@pytest.mark.parametrize("name", ["nash", "famo"])
def test_a_scaler_changes_nothing_but_skips_a_step_that_overflows(name):
    def after_step(scale):
        module = TwoTasks()
        optimizer = torch.optim.SGD(module.parameters(), lr=1)
        scaler = torch.amp.GradScaler("cpu", init_scale=scale)
        with torch.autocast("cpu", torch.float16):
            backward(module(batch()), module.parameters(), Rule(name), scaler=scaler)
        scaler.step(optimizer)
        return flat(module.parameters()) - flat(TwoTasks().parameters())

    assert after_step(1.0).norm() > 0.1
    assert_close(after_step(256.0), after_step(1.0), atol=2e-3, rtol=0)
    assert after_step(2.0**40).norm() == 0


def test_mistakes_are_named():
    module = TwoTasks()
    rule = Rule("famo")
    backward(module(batch()), module.parameters(), rule)
    for message, mistake in {
        "min-norm": lambda: Rule("min_nrom"),
        "temperature": lambda: Rule("min-norm", temperature=2),
        "began with 2": lambda: backward(module(batch())[:1], module.parameters(), rule),
        "made once": lambda: backward(module(batch()), module.parameters(), "famo"),
        "one call only": lambda: backward(module(batch()), iter(()), rule),
        "one number": lambda: backward([batch(), batch()], module.parameters(), rule),
        "no_grad": lambda: backward(torch.ones(2), module.parameters(), rule),
        "reads the losses": lambda: Aggregator("famo"),
    }.items():
        with pytest.raises(caputo.ArgumentError, match=message):
            mistake()


def test_torchjd_takes_the_aggregator_and_the_weighting_as_its_own():
    torchjd = pytest.importorskip("torchjd")
    from torchjd.aggregation import IMTLG
    from torchjd.autogram import Engine
    from torchjd.autojac import jac_to_grad

    def by_autojac(aggregator, **options):
        module = TwoTasks()
        torchjd.autojac.backward(module(batch()))
        weights = jac_to_grad(list(module.parameters())[1:], aggregator, **options)
        return weights, grads(module)

    assert isinstance(Aggregator("imtl"), torchjd.aggregation.Aggregator)
    weights, theirs = by_autojac(IMTLG())
    assert_close(by_autojac(Aggregator("imtl")), (weights, theirs))
    assert_close(by_autojac(Aggregator("imtl"), optimize_gramian_computation=True)[1], theirs)
    module = TwoTasks()
    engine = Engine(module.trunk, *module.heads, batch_dim=None)
    losses = torch.stack(module(batch()))
    losses.backward(Weighting("imtl")(engine.compute_gramian(losses)))
    assert_close(grads(module), theirs)


def train(module, rank, ranks, name):
    rule, optimizer = Rule(name), torch.optim.SGD(module.parameters(), lr=0.1)
    for seed in range(3):
        optimizer.zero_grad()
        backward(module(batch(seed).chunk(ranks)[rank]), module.parameters(), rule)
        optimizer.step()
    return flat(module.parameters()).detach()


def one_of_two_ranks(rank, folder):
    torch.distributed.init_process_group(
        "gloo", f"file://{folder}/meeting", rank=rank, world_size=2
    )
    ends = {}
    for name in ("min-norm", "famo", "db"):
        module = nn.parallel.DistributedDataParallel(TwoTasks())
        ends[name] = train(module, rank, 2, name)
    x = torch.zeros(3, requires_grad=True)
    backward([JACOBIAN[0] @ x, JACOBIAN[1] @ x if rank else None], [x], Rule("min-norm"))
    torch.save((ends, x.grad), f"{folder}/{rank}.pt")
    torch.distributed.destroy_process_group()


def test_two_ranks_take_the_steps_of_one_on_the_whole_batch(tmp_path, monkeypatch):
    monkeypatch.setenv("GLOO_SOCKET_IFNAME", "lo")
    torch.multiprocessing.spawn(one_of_two_ranks, (tmp_path,), nprocs=2)
    (ends, partly_absent), other = (torch.load(tmp_path / f"{rank}.pt") for rank in range(2))
    assert_close((ends, partly_absent), other, atol=0, rtol=0)
    assert_close(ends, {name: train(TwoTasks(), 0, 1, name) for name in ends})
    assert_close(partly_absent, torch.tensor([0.0, 1, 1]))
