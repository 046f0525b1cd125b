"""A linear support-vector machine: L2 penalty and squared hinge loss, solved in the primal."""

import numpy as np

from eyestate.arrays import Floats, Mask

_MOST_STEPS = 100
_TOLERANCE = 1e-6  # of the first gradient


def fit_svm(features: Floats, positive: Mask, cost: float) -> Floats:
    """The weights, with the intercept last, that minimise |w|^2 / 2 + cost * sum(max(0, 1 - margin)^2).

    As in LIBLINEAR, the intercept is the weight of a constant feature and is penalised with the rest.
    """
    signed = np.column_stack((features, np.ones(len(features)))) * np.where(positive, 1.0, -1.0)[:, None]
    weights, slack = np.zeros(signed.shape[1]), np.ones(len(signed))
    good_enough = _TOLERANCE * 2 * cost * np.linalg.norm(signed.sum(axis=0))

    def loss(weights: Floats, slack: Floats) -> float:
        return float(weights @ weights / 2 + cost * np.sum(np.maximum(slack, 0) ** 2))

    for _ in range(_MOST_STEPS):  # Newton's method; the loss is quadratic while the same samples have slack
        active = signed[slack > 0]
        gradient = weights - 2 * cost * (slack[slack > 0] @ active)
        if np.linalg.norm(gradient) <= good_enough:
            break
        step = -np.linalg.solve(np.eye(len(weights)) + 2 * cost * (active.T @ active), gradient)
        gain, length, now = signed @ step, 1.0, loss(weights, slack)
        while length > 1e-6 and loss(weights + length * step, slack - length * gain) > now:
            length /= 2
        weights, slack = weights + length * step, slack - length * gain
    return weights
