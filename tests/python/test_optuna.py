"""The sampler, in Optuna's own studies."""

import math
import pickle

import caputo
import pytest

optuna = pytest.importorskip("optuna")
from caputo.optuna import Sampler  # noqa: E402

optuna.logging.set_verbosity(optuna.logging.ERROR)


def run(objective, trials, directions=("minimize", "minimize"), sampler=None, **options):
    study = optuna.create_study(directions=list(directions), sampler=sampler or Sampler(seed=0))
    study.optimize(objective, trials, **options)
    return study


def two_bowls(trial):
    """The front is the segment from (0, 0, 0, 0) to (1, 0, 0, 0)."""
    x = [trial.suggest_float(f"x{i}", -3, 3) for i in range(4)]
    return sum(v * v for v in x), (x[0] - 1) ** 2 + sum(v * v for v in x[1:])


def distance_to_front(study, sign=1):
    points = [(sign * t.values[0], t.values[1]) for t in study.best_trials]
    front = [(s * s, (1 - s) ** 2) for s in (0, 0.25, 0.5, 0.75, 1)]
    return sum(min(math.dist(p, f) for p in points) for f in front) / len(front)


def test_it_learns_both_objectives():
    chance = run(two_bowls, 50, sampler=optuna.samplers.RandomSampler(0))
    assert distance_to_front(run(two_bowls, 50)) < distance_to_front(chance) / 4


def test_maximising_is_minimising_the_negative():
    def flipped(trial):
        first, second = two_bowls(trial)
        return -first, second

    tried = [t.params for t in run(flipped, 12, ("maximize", "minimize")).trials]
    assert tried == [t.params for t in run(two_bowls, 12).trials]
    assert tried != [t.params for t in run(two_bowls, 12, sampler=Sampler(seed=1)).trials]


def test_a_stored_study_carries_on_as_if_it_had_not_stopped():
    study = pickle.loads(pickle.dumps(run(two_bowls, 8)))
    study.sampler = Sampler(seed=0)
    study.optimize(two_bowls, 4)
    assert [t.params for t in study.trials] == [t.params for t in run(two_bowls, 12).trials]


def network(trial):
    """Only Adam with a rate near 1e-3 does well, and wide third layers fail."""
    depth = trial.suggest_int("depth", 1, 3)
    widths = [trial.suggest_int(f"width{k}", 8, 512, log=True) for k in range(depth)]
    if depth == 3 and widths[2] > 100:
        raise MemoryError
    trial.suggest_float("dropout", 0, 0.5, step=0.1)
    if trial.suggest_categorical("optimizer", ["sgd", "adam", None]) == "adam":
        miss = (math.log10(trial.suggest_float("rate", 1e-6, 1, log=True)) + 3) ** 2 / 10
    else:
        miss = 1
    return miss + 1 / sum(widths), sum(widths)


def test_it_takes_every_kind_of_parameter_with_conditions_and_failures():
    study = run(network, 60, catch=(MemoryError,))
    late = study.trials[30:]
    good = [t for t in late if t.values and t.values[0] < 0.2]
    assert len(good) > len(late) / 2
    assert all(isinstance(t.params["width0"], int) for t in study.trials)
    assert len({tuple(t.params.items()) for t in study.trials}) == 60


def test_it_keeps_away_from_trials_that_fail_in_any_way():
    def objective(trial):
        x, y = trial.suggest_float("x", 0, 1), trial.suggest_float("y", 0, 1)
        if y > 0.8:
            raise optuna.TrialPruned
        return (math.nan if y > 0.6 else math.inf if y > 0.4 else x + y), 1 - x

    assert sum(t.params["y"] > 0.4 for t in run(objective, 40).trials[20:]) < 5


def test_ranges_that_move_and_spaces_that_run_out_are_served():
    def objective(trial):
        a = trial.suggest_int("a", 0, 2)
        return trial.suggest_int("b", 0, a) + trial.suggest_float("one", 1, 1), -a

    study = run(objective, 15, n_jobs=2)
    assert all(t.params["b"] <= t.params["a"] for t in study.trials)
    assert {tuple(t.values) for t in study.best_trials} == {(1, -2)}


def test_what_it_cannot_do_is_said():
    with pytest.raises(caputo.ArgumentError, match="two objectives"):
        run(lambda trial: trial.suggest_float("x", 0, 1), 1, ["minimize"])
    with pytest.warns(caputo.CaputoWarning, match="many is drawn at random"):
        run(lambda trial: (trial.suggest_categorical("many", list(range(17))), 0), 2)
