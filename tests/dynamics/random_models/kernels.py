"""The reference's rates, read from tables so that one compilation serves every model.

`z` holds the logarithm of each state. A row of `terms` is a source, a target (-1 for the
outside), the logarithm of a constant, and a power for each state and each row of `sums`. A row
of `sums` is a kind, a constant and a weight for each state: kind 0 is a sum, with its constant
and weights as logarithms, and kind 1 is 1/(1 + exp(sum)).
"""

import numpy as np
from numba import njit

LARGEST_EXPONENT = 200.0  # keeps a trial step of the solver finite


@njit(cache=True)
def log_factors(z, sums):
    n = len(z)
    logs = np.empty(n + len(sums))
    logs[:n] = z
    for k in range(len(sums)):
        if sums[k, 0] == 1:
            argument = sums[k, 1]
            for i in range(n):
                if sums[k, 2 + i] != 0:
                    argument += sums[k, 2 + i] * np.exp(min(z[i], LARGEST_EXPONENT))
            logs[n + k] = -np.logaddexp(0.0, argument)
            continue
        top = sums[k, 1]
        for i in range(n):
            top = max(top, sums[k, 2 + i] + z[i])
        total = np.exp(sums[k, 1] - top)
        for i in range(n):
            if sums[k, 2 + i] > -np.inf:
                total += np.exp(sums[k, 2 + i] + z[i] - top)
        logs[n + k] = top + np.log(total)
    return logs


@njit(cache=True)
def log_rates(z, terms, sums):
    logs = log_factors(z, sums)
    rates = np.empty(len(terms))
    for t in range(len(terms)):
        rate = terms[t, 2]
        for j in range(len(logs)):
            rate += terms[t, 3 + j] * logs[j]
        rates[t] = rate
    return rates


@njit(cache=True)
def growth(z, _time, terms, sums):
    """dz/dt."""
    rates = log_rates(z, terms, sums)
    change = np.zeros(len(z))
    for t in range(len(terms)):
        for side in range(2):
            i = int(terms[t, side])
            if i >= 0:
                change[i] += (2 * side - 1) * np.exp(min(rates[t] - z[i], LARGEST_EXPONENT))
    return change


@njit(cache=True)
def elasticities(z, terms, sums):
    """d log(rate) / dz, as (term, state)."""
    n, logs = len(z), log_factors(z, sums)
    result = terms[:, 3 : 3 + n].copy()
    for k in range(len(sums)):
        for i in range(n):
            if sums[k, 0] == 1:
                if sums[k, 2 + i] == 0:
                    continue
                slope = np.expm1(logs[n + k]) * sums[k, 2 + i] * np.exp(z[i])
            else:
                slope = np.exp(sums[k, 2 + i] + z[i] - logs[n + k])
            for t in range(len(terms)):
                result[t, i] += terms[t, 3 + n + k] * slope
    return result


@njit(cache=True)
def imbalance(z, terms, sums, totals):
    """log(inflow / outflow) of each state, and its Jacobian. It is 0 for a state without flows.

    A row of `totals` is a state whose equation it replaces, a total, and a weight for each state.
    """
    n = len(z)
    rates, slopes = np.exp(log_rates(z, terms, sums)), elasticities(z, terms, sums)
    flux, change = np.zeros((2, n)), np.zeros((2, n, n))
    for t in range(len(terms)):
        for side in range(2):
            i = int(terms[t, side])
            if i >= 0:
                flux[side, i] += rates[t]
                for j in range(n):
                    change[side, i, j] += rates[t] * slopes[t, j]
    residual, jacobian = np.zeros(n), np.eye(n)
    for i in range(n):
        if flux[0, i] > 0 or flux[1, i] > 0:
            if flux[0, i] == 0 or flux[1, i] == 0:
                residual[i] = np.nan
                continue
            residual[i] = np.log(flux[1, i] / flux[0, i])
            for j in range(n):
                jacobian[i, j] = change[1, i, j] / flux[1, i] - change[0, i, j] / flux[0, i]
    for row in totals:
        i, held = int(row[0]), row[2:] * np.exp(z)
        residual[i] = np.log(held.sum() / row[1])
        for j in range(n):
            jacobian[i, j] = held[j] / held.sum()
    return residual, jacobian


@njit(cache=True)
def newton(start, terms, sums, totals):
    """Where damped Newton steps lead from `start`, and whether that is a root."""
    z = start.copy()
    for _ in range(60):
        residual, jacobian = imbalance(z, terms, sums, totals)
        try:
            step = np.linalg.solve(jacobian, residual)
        except Exception:
            break
        size = np.abs(step).max()
        z -= step / max(1.0, size / 2)
        if size < 1e-9:
            return z, np.abs(residual).max() < 1e-8
        if not np.abs(z - start).max() < 40:
            break
    return z, False
