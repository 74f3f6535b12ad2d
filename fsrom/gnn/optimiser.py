"""Adam and SOAP on arrays, and the schedules of the learning rate. All state is a tree of arrays.

SOAP (Vyas et al., 2024) is Adam in the eigenbases of the running means of G Gᵀ and Gᵀ G, for the
gradient G of each weight matrix. It undoes the strong correlations among the inputs of a layer,
and costs little for matrices as small as these. Adam is the case where the bases never turn.
"""

import numpy as np

from fsrom.arrays import Array
from fsrom.case.viscosity import TrainingSpec

DECAY_RATES = {"adam": (0.9, 0.999), "soap": (0.95, 0.99)}  # of the first and second moments
TURN_EVERY = 20  # steps between new eigenbases, once these have settled
WARM_UP, COOL_DOWN = 0.02, 0.8  # fractions of the budget in the linear schedule
EPOCHS, PATIENCE = 50, 3  # the plateau schedule looks at the error after each epoch

Moments = dict[str, Array]


def new_moments(weights: Array) -> Moments:
    """Return the optimiser's state for one weight matrix, or for a vector as a column."""
    rows, columns = weights.reshape(len(weights), -1).shape
    return {
        "first": np.zeros((rows, columns)),
        "second": np.zeros((rows, columns)),
        "left_gram": np.zeros((rows, rows)),
        "right_gram": np.zeros((columns, columns)),
        "left": np.eye(rows),
        "right": np.eye(columns),
    }


def descent_direction(moments: Moments, gradient: Array, step: int, optimiser: str) -> Array:
    """Update `moments` with the gradient of a step, counted from 1, and return the direction to subtract."""
    shape, gradient = gradient.shape, gradient.reshape(len(gradient), -1)
    first_rate, second_rate = DECAY_RATES[optimiser]

    def blend(name: str, value: Array, rate: float) -> Array:
        moments[name] = rate * moments[name] + (1 - rate) * value
        return moments[name] / (1 - rate**step)

    if optimiser == "soap":
        blend("left_gram", gradient @ gradient.T, second_rate)
        blend("right_gram", gradient.T @ gradient, second_rate)
        if step < TURN_EVERY or step % TURN_EVERY == 0:
            _turn(moments)
    left, right = moments["left"], moments["right"]
    first = left.T @ blend("first", gradient, first_rate) @ right
    second = blend("second", (left.T @ gradient @ right) ** 2, second_rate)
    return (left @ (first / (np.sqrt(second) + 1e-8)) @ right.T).reshape(shape)


def _turn(moments: Moments) -> None:
    """Move to the current eigenbases, and carry the variances along as if they were independent."""
    left, right = (np.ascontiguousarray(np.linalg.eigh(moments[g])[1]) for g in ("left_gram", "right_gram"))
    second = (left.T @ moments["left"]) ** 2 @ moments["second"] @ (moments["right"].T @ right) ** 2
    moments.update(left=left, right=right, second=second)


def learning_rate(settings: TrainingSpec, step: int, progress: float, errors: Array) -> float:
    """Return the rate of a step, from the share of the budget that is spent and the errors so far."""
    if settings.schedule == "linear":
        warmth = step / max(WARM_UP * settings.steps, 1)
        return settings.learning_rate * min(warmth, 1, (1 - progress) / COOL_DOWN)
    rate, best, stalled = settings.learning_rate, np.inf, 0
    epoch = -(-settings.steps // EPOCHS)
    for error in errors[epoch - 1 :: epoch]:
        best, stalled = (error, 0) if error < best else (best, stalled + 1)
        if stalled == PATIENCE:
            rate, stalled = rate / 2, 0
    return rate
