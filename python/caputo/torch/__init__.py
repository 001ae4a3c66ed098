"""caputo's direction rules and Caputo gradients, for any PyTorch module."""

from caputo.torch._aggregator import Aggregator, Weighting
from caputo.torch._backward import backward
from caputo.torch._gradients import Gradients, gradients
from caputo.torch._rule import Rule, rules

__all__ = ["Aggregator", "Gradients", "Rule", "Weighting", "backward", "gradients", "rules"]
