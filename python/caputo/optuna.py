"""caputo's search strategy as a sampler for Optuna."""

import math
import secrets
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from optuna import Study
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.samplers import BaseSampler, RandomSampler
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial, TrialState

from caputo._callbacks import Callbacks
from caputo._library import Doubles
from caputo._report import warn
from caputo._searcher import Design, Searcher
from caputo.errors import ArgumentError

__all__ = ["Sampler"]

_LEVELS = 1025
# The library's limits on a space.
_MOST_PARAMETERS, _MOST_CATEGORIES, _MOST_FEATURES = 32, 16, 96
_ENDED = (TrialState.COMPLETE, TrialState.FAIL, TrialState.PRUNED)


def _snap(distribution: FloatDistribution | IntDistribution, value: float) -> float:
    low, high, step = distribution.low, distribution.high, distribution.step
    value = float(min(max(low + round((value - low) / step) * step if step else value, low), high))
    return round(value) if isinstance(distribution, IntDistribution) else value


@dataclass
class _Parameter:
    """One name, over every range that the trials gave it."""

    name: str
    distribution: BaseDistribution
    values: Sequence[Any] | Doubles

    @classmethod
    def of(cls, name: str, ranges: list[Any]) -> "_Parameter":
        last = ranges[-1]
        if isinstance(last, CategoricalDistribution):
            return cls(name, last, last.choices)
        low, high = min(r.low for r in ranges), max(r.high for r in ranges)
        values = (np.geomspace if last.log else np.linspace)(low, high, _LEVELS)
        if last.step:
            values = low + np.round((values - low) / last.step) * last.step
        return cls(name, last, np.unique(values))

    @property
    def is_category(self) -> bool:
        return isinstance(self.distribution, CategoricalDistribution)

    def axis(self) -> Doubles | int:
        """The library models positive numbers on a log scale, and those from 0 on a linear one."""
        if self.is_category:
            return len(self.values)
        return np.asarray(self.values) - (0 if self.distribution.log else self.values[0])

    def level(self, trial: FrozenTrial) -> int | None:
        if self.name not in trial.params:
            return None
        value = self.distribution.to_internal_repr(trial.params[self.name])
        return int(value if self.is_category else np.abs(np.asarray(self.values) - value).argmin())


def _space(trials: list[FrozenTrial]) -> list[_Parameter]:
    ranges: dict[str, list[BaseDistribution]] = {}
    for trial in trials:
        for name, distribution in trial.distributions.items():
            ranges.setdefault(name, []).append(distribution)
    space: list[_Parameter] = []
    features = 0
    for name, seen in ranges.items():
        parameter = _Parameter.of(name, seen)
        width = len(parameter.values) if parameter.is_category else 1
        if len(space) == _MOST_PARAMETERS or width > min(
            _MOST_CATEGORIES, _MOST_FEATURES - features
        ):
            warn(
                f"{name} is drawn at random, since the search takes {_MOST_PARAMETERS} parameters, "
                f"of at most {_MOST_CATEGORIES} categories each and {_MOST_FEATURES} in all"
            )
        else:
            space.append(parameter)
            features += width
    return space


def _condition(
    designs: list[Design], child: int, parent: int, is_category: bool
) -> Callable[[int | None], bool] | None:
    """Whether a level of `parent` uses `child`, if that explains every design: by its category, or
    by one threshold on its number. A level not yet seen is taken to use it."""
    pairs = {(design[parent], design[child] is not None) for design in designs}
    uses = dict(pairs)
    if len(uses) < len(pairs) or uses.pop(None, False):
        return None
    if is_category:
        return lambda level: level is not None and uses.get(level, True)
    levels = sorted(level for level in uses if level is not None)
    changes = [(low, high) for low, high in pairwise(levels) if uses[low] != uses[high]]
    if len(changes) != 1:
        return None if changes else lambda level: level is not None
    low, high = changes[0]
    return lambda level: level is not None and (level < high if uses[low] else level > low)


def _learn_conditions(space: list[_Parameter], designs: list[Design]) -> Callable[[Design], Design]:
    """Optuna does not say what a parameter depends on, so the trials must."""
    conditions = []
    for child in range(len(space)):
        if all(design[child] is not None for design in designs):
            continue
        # Few levels are the least likely to explain the trials by chance.
        for parent in sorted(range(child), key=lambda index: len(space[index].values)):
            if uses := _condition(designs, child, parent, space[parent].is_category):
                conditions.append((child, parent, uses))
                break

    def drop_unused(design: Design) -> Design:
        for child, parent, uses in conditions:
            design[child] = design[child] if uses(design[parent]) else None
        return design

    return drop_unused


def _result(study: Study, trial: FrozenTrial) -> list[float]:
    """To be minimised, and NaN for a trial that failed."""
    values = trial.values if trial.state == TrialState.COMPLETE else [math.nan] * 2
    pairs = zip(values, study.directions, strict=True)
    return [-value if way == StudyDirection.MAXIMIZE else value for value, way in pairs]


class Sampler(BaseSampler):
    """Searches for the front of two objectives, neither of which need be known before a trial.

    It keeps nothing but its seed, and learns from the study's trials each time, so a study may be
    stored, resumed or shared by several workers. Other keywords are settings of `caputo search`,
    such as `descent_steps`.
    """

    def __init__(self, seed: int | None = None, **settings: object) -> None:
        self._seed = secrets.randbits(32) if seed is None else seed
        self._settings = settings
        self._proposals: dict[tuple[str, int], dict[str, Any]] = {}

    def _seed_for(self, trial: FrozenTrial, name: str = "") -> int:
        words = [self._seed, trial.number, *name.encode()]
        return int(np.random.SeedSequence(words).generate_state(1)[0])

    def before_trial(self, study: Study, trial: FrozenTrial) -> None:
        if len(study.directions) != 2:
            raise ArgumentError(
                f"caputo's sampler takes two objectives, and the study has {len(study.directions)}"
            )

    def after_trial(self, study: Study, trial: FrozenTrial, state: object, values: object) -> None:
        self._proposals.pop((study.study_name, trial.number), None)

    def infer_relative_search_space(
        self, study: Study, trial: FrozenTrial
    ) -> dict[str, BaseDistribution]:
        """None, since a relative space must be the same in every trial."""
        return {}

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        return {}

    def sample_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        key = (study.study_name, trial.number)
        if key not in self._proposals:
            self._proposals[key] = self._propose(study, trial)
        proposal = self._proposals[key]
        if param_name not in proposal:
            chance = RandomSampler(self._seed_for(trial, param_name))
            return chance.sample_independent(study, trial, param_name, param_distribution)
        if isinstance(param_distribution, CategoricalDistribution):
            return proposal[param_name]
        return _snap(param_distribution, proposal[param_name])

    def _propose(self, study: Study, trial: FrozenTrial) -> dict[str, Any]:
        trials = [t for t in study.get_trials(deepcopy=False, states=_ENDED) if t.params]
        space = _space(trials)
        if not space:
            return {}
        designs = [[parameter.level(t) for parameter in space] for t in trials]
        whole = [d for d, t in zip(designs, trials, strict=True) if t.state == TrialState.COMPLETE]
        drop_unused = _learn_conditions(space, whole)
        told = {}
        for design, ended in zip(designs, trials, strict=True):
            if ended.state != TrialState.COMPLETE:
                # What a trial had not yet asked for did not make it fail, so any value serves.
                any_levels = np.random.default_rng(ended.number).integers(
                    [len(p.values) for p in space]
                )
                design[:] = [
                    int(a) if v is None else v for v, a in zip(design, any_levels, strict=True)
                ]
            told[tuple(drop_unused(design))] = _result(study, ended)
        settings = {**self._settings, "iterations": len(told) + 1, "seed": self._seed_for(trial)}
        with Callbacks() as callbacks:
            axes = [parameter.axis() for parameter in space]
            searcher = Searcher(axes, settings, callbacks, drop_unused=drop_unused)
            for levels, result in told.items():
                searcher.tell(list(levels), *result)
            chosen = searcher.ask() or [None] * len(space)
        pairs = zip(space, chosen, strict=True)
        return {p.name: p.values[level] for p, level in pairs if level is not None}
