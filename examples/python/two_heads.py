"""A PyTorch module with two heads, trained by a direction rule and then on Caputo gradients."""

import caputo.torch
import torch
from torch import Tensor, nn
from torch.nn.functional import cross_entropy


class TwoHeads(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        # caputo has no layer norm, so the layers after it get the Caputo gradients.
        self.backbone = nn.Sequential(nn.Linear(8, 32), nn.LayerNorm(32))
        self.neck = nn.Sequential(nn.Linear(32, 32), nn.ReLU())
        self.heads = nn.ModuleList([nn.Linear(32, 2), nn.Linear(32, 2)])

    def forward(self, x: Tensor) -> list[Tensor]:
        features = self.neck(self.backbone(x))
        return [head(features) for head in self.heads]


torch.manual_seed(0)
x = torch.randn(256, 8)
y = torch.stack([x[:, 0] > x[:, 1], x[:, 2] * x[:, 3] > 0], dim=1).long()
module = TwoHeads()
optimizer = torch.optim.Adam(module.parameters(), lr=0.01)
rule = caputo.torch.Rule("upgrad", prefer=[1, 3])

for _ in range(40):
    optimizer.zero_grad()
    losses = [cross_entropy(logits, y[:, task]) for task, logits in enumerate(module(x))]
    caputo.torch.backward(losses, module.parameters(), rule)
    optimizer.step()
print("after ordinary gradients:", [round(loss.item(), 3) for loss in losses])

for _ in range(40):
    optimizer.zero_grad()
    found = caputo.torch.gradients(module, x, y, alpha=0.7, gamma=0.05)
    found.backward(rule)
    optimizer.step()
print("after Caputo gradients:", found.losses.tolist(), found.modes)
