"""A direction rule of the library, with its state."""

from collections.abc import Sequence
from ctypes import c_char_p, c_size_t, c_uint, c_uint64
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from caputo import _library
from caputo._library import Doubles, Handle, call, doubles, get
from caputo.errors import ArgumentError

_GRAM, _LOSSES, _LOSSES_AFTER, _AVERAGES = 1, 2, 4, 8


def rules() -> list[str]:
    """The names that `Rule` takes."""
    return list(_library.listed(c_char_p, "direction_name"))


def on_host(values: Tensor) -> Doubles:
    return doubles(values.detach().cpu().double().numpy())


class Rule:
    """Turns the objectives' gradients, or their losses, into a weight for each.

    `prefer` has a positive number for each objective, and larger matters more. The other keywords
    are the rule's own settings, such as `temperature`. A rule serves one training run, since some
    learn as they go, and the first step fixes its number of objectives.
    """

    _direction: Handle | None
    _count: int
    _averages: Tensor | None

    def __init__(
        self,
        name: str = "min-norm",
        prefer: Sequence[float] | Tensor | None = None,
        *,
        seed: int = 0,
        **settings: float | Sequence[float] | None,
    ) -> None:
        self.name = name
        self._seed = seed
        given = {"prefer": prefer.tolist() if isinstance(prefer, Tensor) else prefer, **settings}
        self._settings = {key: doubles(value) for key, value in given.items() if value is not None}
        # Making one now reports a wrong name or setting where it was written.
        count = max([2, *map(len, self._settings.values())])
        self._needs = get(c_uint, "direction_needs", self._create(count))
        self.reset()

    def _create(self, count: int) -> Handle:
        direction = Handle("direction", self.name, c_size_t(count))
        get(None, "direction_set_seed", direction, c_uint64(self._seed))
        for key, values in self._settings.items():
            call("direction_set", direction, key.replace("_", "-"), values, c_size_t(len(values)))
        return direction

    def _direction_for(self, count: int) -> Handle:
        if self._direction is None:
            self._direction, self._count = self._create(count), count
        if count != self._count:
            raise ArgumentError(
                f"the rule began with {self._count} objectives, and now has {count}; give None "
                "for a loss that sits a step out"
            )
        return self._direction

    def reset(self) -> None:
        """Forgets all that the rule has learnt."""
        self._direction = None
        self._count = 0
        self._averages = None

    @property
    def needs_gradients(self) -> bool:
        """If not, the losses alone give the weights, and one backward pass serves."""
        return bool(self._needs & _GRAM)

    @property
    def needs_losses(self) -> bool:
        return bool(self._needs & _LOSSES)

    def weights(
        self, gram: Doubles | None, losses: Doubles | None, absent: NDArray[np.intc]
    ) -> Doubles:
        """Takes one step of the rule. `absent` marks the objectives that sit it out."""
        weights = np.zeros(len(absent))
        call("direction_step", self._direction_for(len(absent)), gram, losses, absent, weights)
        return weights

    def rows(self, jacobian: Tensor, losses: Doubles | None, absent: NDArray[np.intc]) -> Tensor:
        """What the weights apply to: the gradients, or for "db" their moving averages."""
        if not self._needs & _AVERAGES:
            return jacobian
        factors = np.zeros((2, len(absent)))
        call("direction_averaging", self._direction_for(len(absent)), losses, absent, *factors)
        kept, gains = jacobian.new_tensor(factors)[:, :, None]
        averages = gains * jacobian
        if self._averages is not None:
            averages.addcmul_(kept, self._averages.to(jacobian))
        self._averages = averages
        return averages

    def review(self, losses: Sequence[Tensor] | Tensor) -> None:
        """Tells "famo" the batch's losses after the optimizer's step; other rules ignore it.

        Without it the next batch's losses stand in. Among ranks, give each the same numbers.
        """
        values = on_host(torch.stack([loss.reshape(()) for loss in losses]))
        call("direction_review", self._direction_for(len(values)), values)

    def end_epoch(self) -> None:
        """Call it after each epoch for "dwa", which compares them; other rules ignore it."""
        if self._direction is not None:
            get(None, "direction_end_epoch", self._direction)

    def state_dict(self) -> dict[str, Any]:
        """For a checkpoint. A rule with the same settings carries on from it bit for bit."""
        state = np.zeros(0)
        if self._direction is not None:
            state = np.zeros(get(c_size_t, "direction_save", self._direction, None))
            get(c_size_t, "direction_save", self._direction, state)
        return {
            "name": self.name,
            "objectives": self._count,
            "state": torch.from_numpy(state),
            "averages": self._averages,
        }

    def load_state_dict(self, saved: dict[str, Any]) -> None:
        if saved["name"] != self.name:
            raise ArgumentError(f"the state is of the rule {saved['name']}, not of {self.name}")
        self.reset()
        if saved["objectives"]:
            state = on_host(saved["state"])
            direction = self._direction_for(saved["objectives"])
            call("direction_restore", direction, state, c_size_t(len(state)))
        self._averages = saved["averages"]

    def __getstate__(self) -> tuple[dict[str, Any], dict[str, Any]]:
        return {**vars(self), "_direction": None}, self.state_dict()

    def __setstate__(self, state: tuple[dict[str, Any], dict[str, Any]]) -> None:
        vars(self).update(state[0])
        self.load_state_dict(state[1])

    def __repr__(self) -> str:
        settings = "".join(f", {key}={values.tolist()}" for key, values in self._settings.items())
        return f"Rule({self.name!r}{settings})"
