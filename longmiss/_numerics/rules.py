"""Rules for integrating over a standard normal, in order of cost.

The integrands are products of expit(a + b z), and ``steepness`` is the largest |b|. Such a curve
has poles at a distance pi / |b| from the real line, which sets how fast a rule's error falls:

    Gauss-Hermite of order n    about exp(-2 pi sqrt(n) / |b|), so it suits only gentle curves
    trapezoid of step h         about exp(-2 pi^2 / (h |b|)), which is 1e-7 at h |b| = 1.2
    Sobol points, N of them     slowly, about N^-0.8, but in any number of dimensions

The first two are products over the dimensions, cut to a ball. A rule too coarse to see the curve at
all is skipped, since two such rules could agree with each other and both be wrong.
"""

from collections.abc import Callable, Iterator
from functools import lru_cache, partial

import numpy as np
from scipy import special

from .._typing import Array

Rule = tuple[Array, Array]  # nodes (dimensions, count), and log weights (count,)

# A Gauss-Hermite order, and the steepest logistic curve that it cannot overlook.
_ORDERS = {2: 0.3, 3: 0.7, 4: 1.0, 5: 1.4, 7: 2.0, 10: 2.5, 14: 3.0}
_RADIUS = 6.6  # the normal density beyond it does not count
_ROUGH_RADIUS, _ROUGH_NODES = 5.2, 2_500


def ladder(size: int, steepness: float, most: int) -> Iterator[Rule]:
    """Ever better rules in ``size`` dimensions, of at most ``most`` nodes.

    Gauss-Hermite suits gentle integrands and the trapezoid rule steep ones. Where their products
    are too dear, quasi-random nodes follow.
    """
    # Each rule's nodes, whether it beats any quasi-random one, and what makes it.
    products: list[tuple[float, bool, Callable[[], Rule]]] = [
        (float(order) ** size, False, partial(gauss_hermite, size, order))
        for order, steepest in _ORDERS.items()
        if steepness <= steepest
    ]
    for step in 0.6 * 0.7 ** np.arange(18):
        if step * steepness <= 3:
            count = _ball(size) * (_RADIUS / step) ** size
            products.append((count, step * steepness <= 1.2, partial(_trapezoid, size, step)))
    last, given = 0.0, 0
    for count, exact, make in products:
        if count <= 0.6 * most:
            given += 1
            last = np.inf if exact and given > 1 else count
            yield make()
    for power in range(8, 21, 2):
        if 0.4 * last < 2**power <= most:  # two at least, so that they can be compared
            yield _quasi_random(size, power)


def rough_rule(size: int, steepness: float) -> Rule:
    """One that errs by about 1e-4, or by 1e-3 where that would take thousands of nodes."""
    orders = [order for order, steepest in _ORDERS.items() if steepness <= steepest]
    step = 0.85 ** max(np.ceil(np.log(2.2 / max(steepness, 1e-9)) / np.log(0.85)), 3)
    if size == 1:  # nodes cost next to nothing
        return _trapezoid(1, max(step, 0.003) * 0.85, _RADIUS)
    count = _ball(size) * (_ROUGH_RADIUS / step) ** size
    if len(orders) > 1 and float(orders[1]) ** size <= min(count, _ROUGH_NODES):
        return gauss_hermite(size, orders[1])
    if count <= _ROUGH_NODES:
        return _trapezoid(size, step, _ROUGH_RADIUS)
    return _quasi_random(size, 10)


def _ball(size: int) -> float:
    return float(np.pi ** (size / 2) / special.gamma(size / 2 + 1))


def _product(points: Array, log_weights: Array, size: int, radius: float = _RADIUS) -> Rule:
    nodes, total = np.zeros((0, 1)), np.zeros(1)
    for _ in range(size):
        old, new = np.nonzero((nodes**2).sum(axis=0)[:, None] + points**2 <= radius**2)
        nodes, total = np.vstack([nodes[:, old], points[new]]), total[old] + log_weights[new]
    return nodes, total - special.logsumexp(total)


@lru_cache(maxsize=64)
def gauss_hermite(size: int, order: int) -> Rule:
    points, weights = np.polynomial.hermite_e.hermegauss(order)
    return _product(points, np.log(weights), size)


@lru_cache(maxsize=64)
def _trapezoid(size: int, step: float, radius: float = _RADIUS) -> Rule:
    count = int(radius / step)
    points = step * np.arange(-count, count + 1)
    return _product(points, -(points**2) / 2, size, radius)


@lru_cache(maxsize=24)
def _quasi_random(size: int, power: int) -> Rule:
    """Fixed Sobol points, with the normal's mean and covariance exactly."""
    from scipy.stats import qmc

    uniform = qmc.Sobol(size, seed=np.random.default_rng(power)).random_base2(power)
    nodes = special.ndtri(uniform.T + 2.0**-31)
    nodes -= nodes.mean(axis=1, keepdims=True)
    nodes = np.linalg.solve(np.linalg.cholesky(nodes @ nodes.T / 2**power), nodes)
    return nodes, np.full(2**power, -power * np.log(2))
