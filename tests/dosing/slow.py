"""The GLRs from their definition, by general-purpose optimisers. No code is shared with the app."""

import numpy as np
from scipy.optimize import minimize, minimize_scalar
from scipy.special import log_expit, logit


def _largest(function, low, high):
    """Of a function that rises and then falls, with its ends: the maximum is often at one."""
    grid = np.linspace(low, high, 25)
    best = int(np.argmax([function(point) for point in grid]))
    bounds = grid[max(best - 1, 0)], grid[min(best + 1, 24)]
    found = minimize_scalar(lambda t: -function(t), bounds=bounds, options={"xatol": 1e-10})
    return max(-found.fun, function(grid[best]))


def single_dose(n, x, c, target):
    def likelihood(a):
        return x[c] * log_expit(a) + (n[c] - x[c]) * log_expit(-a)

    return _largest(likelihood, -40, logit(target)) - _largest(likelihood, logit(target), 40)


def isotonic(n, x, c, target):
    place, n, x = np.count_nonzero(n[:c]), n[n > 0], x[n > 0]
    rises = np.diff(np.eye(len(n)), axis=0)
    ordered = [{"type": "ineq", "fun": lambda a: rises @ a, "jac": lambda a: rises}]

    def largest(limits):
        found = minimize(
            lambda a: -(x @ log_expit(a) + (n - x) @ log_expit(-a)),
            np.full(len(n), logit(target)),
            jac=lambda a: n * np.exp(log_expit(a)) - x,
            bounds=[limits if i == place else (-40, 40) for i in range(len(n))],
            constraints=ordered if len(n) > 1 else (),
            method="SLSQP",
            options={"ftol": 1e-13, "maxiter": 1000},
        )
        return -found.fun

    return largest((-40, logit(target))) - largest((logit(target), 40))


def power(n, x, c, target, skeleton):
    def likelihood(log_theta):
        log_rate = np.exp(log_theta) * np.log(skeleton)
        return x @ log_rate + (n - x) @ np.log(-np.expm1(log_rate))

    edge = np.log(np.log(target) / np.log(skeleton[c]))
    return _largest(likelihood, edge, 15) - _largest(likelihood, -30, edge)


def logistic(n, x, c, target, doses):
    z = np.log(np.divide(doses, doses[0])) / np.log(doses[-1] / doses[0])

    def largest(low, high):
        def profile(t):
            slope = np.expm1(t) * (z - z[c])

            def loss(a):
                return -(x @ log_expit(a + slope) + (n - x) @ log_expit(-a - slope))

            reach = 40 + np.abs(slope).max()
            bounds = max(low, -reach), min(high, reach)
            found = minimize_scalar(loss, bounds=bounds, options={"xatol": 1e-9})
            return -min(found.fun, *map(loss, bounds))

        return _largest(profile, 0, np.log(100 / np.diff(z).min()))

    return largest(-np.inf, logit(target)) - largest(logit(target), np.inf)
