"""Optuna, with caputo's sampler, trades a network's error against its size."""

import caputo
import caputo.optuna
import numpy as np
import optuna

x = np.random.default_rng(0).normal(size=(1500, 4))
y = np.sin(2 * x[:, 0]) > x[:, 1] * x[:, 2]


def objective(trial: optuna.Trial) -> tuple[float, float]:
    depth = trial.suggest_int("depth", 1, 2)
    widths = [trial.suggest_int(f"width{layer}", 4, 64, log=True) for layer in range(depth)]
    model = caputo.train(
        x,
        y,
        model="mlp:" + "-".join(map(str, widths)),
        lr=trial.suggest_float("lr", 1e-3, 0.1, log=True),
        optimizer="adam",
        epochs=8,
        validation=400,
        test=False,
        quiet=True,
    )
    return 1 - model.summary["accuracy"], model.summary["parameters"]


optuna.logging.set_verbosity(optuna.logging.WARNING)
study = optuna.create_study(directions=["minimize"] * 2, sampler=caputo.optuna.Sampler(seed=0))
study.optimize(objective, n_trials=20)
for best in sorted(study.best_trials, key=lambda trial: trial.values[1]):
    print(f"error {best.values[0]:.3f} with {best.values[1]:.0f} parameters: {best.params}")
