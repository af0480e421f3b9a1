"""Cluster sandwiches, with Bell and McCaffrey's (2002) degrees of freedom."""

import numpy as np

from .._data.panel import find_patterns
from .._gaussian.likelihood import times, transpose, whiteners
from .._gaussian.outcome import NormalFit, OutcomeModel
from .._typing import Array
from .satterthwaite import MomentMatched

POWERS = {"cr0": 0.0, "cr2": 0.5, "cr3": 1.0}


class Sandwich(MomentMatched):
    """Each subject's whitened residuals are inflated by ``(I - H_ii) ** -power``."""

    def __init__(self, model: OutcomeModel, fit: NormalFit, power: float) -> None:
        factored = fit.point.factored
        root = np.linalg.cholesky(factored.beta_cov)
        design = model.design @ root  # on these columns, X'P X is the identity
        residual = model.outcome - model.design @ fit.point.beta
        for members, matrix in zip(model.members, factored.matrix, strict=True):
            masks, pattern = find_patterns(model.observed[members])
            whiten = whiteners(matrix, masks)[pattern]
            design[members] = whiten @ design[members]
            residual[members] = times(whiten, residual[members])
        self._design = self._inflated = design
        if power:
            leverage, vectors = np.linalg.eigh(design @ transpose(design))
            # A subject that alone fixes a coefficient has no residual in that direction.
            factor = np.where(leverage < 1 - 1e-9, 1 - leverage, np.inf) ** -power
            self._inflated = (vectors * factor[:, None, :]) @ transpose(vectors) @ design
        scores = times(transpose(self._inflated), residual) @ root.T
        self.cov = scores.T @ scores
        self._transform = model.transform @ root

    def single(self, contrasts: Array) -> Array:
        return np.array([self._df(row) for row in contrasts @ self._transform])

    def _df(self, contrast: Array) -> float:
        """``tr(G)^2 / tr(G G)`` for ``G = diag(own) - shared shared'``, which is never formed."""
        weights = self._inflated @ contrast
        own, shared = (weights**2).sum(axis=1), times(transpose(self._design), weights)
        lengths = (shared**2).sum(axis=1)
        squares = own @ own - 2 * own @ lengths + np.sum((shared.T @ shared) ** 2)
        return float((own - lengths).sum() ** 2 / squares) if squares > 0 else np.nan
