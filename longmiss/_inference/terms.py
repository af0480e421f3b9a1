"""Type II and type III hypotheses, which do not depend on how the factors are coded."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from .._data.columns import natural_key
from .._data.design import Design, Term
from .._numerics.basis import independent_columns, orthonormalizer, triangle
from .._options import check_option
from .._typing import Array
from .estimates import Inference
from .mean import MeanModel
from .tables import f_table


def anova_table(inference: Inference, means: Sequence[MeanModel], typ: int) -> pd.DataFrame:
    """A row for each term, of one fit or of a pool."""
    check_option("typ", typ, (2, 3))
    each = [type3(mean) if typ == 3 else type2(mean) for mean in means]
    tests = [
        inference.joint(each[0][name] if len(each) == 1 else np.stack([h[name] for h in each]))
        for name in each[0]
    ]
    return f_table(
        np.array([test.statistic for test in tests], dtype=float),
        np.array([test.df_num for test in tests], dtype=int),
        np.array([test.df_denom for test in tests], dtype=float),
        list(each[0]),
    )


def type3(mean: MeanModel, against_first: bool = False) -> dict[str, Array]:
    """Each term's contrasts, with other factors averaged evenly and other covariates at zero."""
    design, terms = mean.design, mean.design.terms
    bases = {name: _basis(mean, name, against_first) for term in terms for name in term.categorical}
    hypotheses = {}
    for term in terms:
        effects = _own_effects(term, terms)
        if effects and (term.numeric or term.categorical):
            own = bases
            if len(effects) > 1:  # as in SAS, such a term's cells weigh alike
                own = {name: np.linalg.qr(basis.T)[0].T for name, basis in bases.items()}
            hypotheses[term.name] = np.vstack([_effect(design, term, e, own) for e in effects])
    return hypotheses


def type2(mean: MeanModel) -> dict[str, Array]:
    """Each term's contrasts, adjusted for the terms that do not contain it.

    As in SAS, least squares makes them uncorrelated with those of the terms that do.
    """
    rows = triangle(mean.array()[mean.sample.observed])
    root = orthonormalizer(rows, independent_columns(rows))
    terms, third = {term.name: term for term in mean.design.terms}, type3(mean, True)
    hypotheses = dict(third)
    for name, own in third.items():
        higher = [third[other] for other in third if _contains(terms[other], terms[name])]
        if higher:
            above = np.vstack(higher)
            slopes = np.linalg.lstsq((above @ root).T, (own @ root).T, rcond=None)[0]
            hypotheses[name] = own - slopes.T @ above
    return hypotheses


def _contains(term: Term, other: Term) -> bool:
    return term.numeric == other.numeric and other.categorical < term.categorical


def _own_effects(term: Term, terms: list[Term]) -> list[tuple[str, ...]]:
    """The main effects and interactions that a term spans, and no term beside or below it."""
    rivals = [
        other.categorical
        for other in terms
        if other.numeric == term.numeric and not term.categorical <= other.categorical
    ]
    factors = sorted(term.categorical)
    effects = (e for size in range(len(factors) + 1) for e in combinations(factors, size))
    return [effect for effect in effects if not any(set(effect) <= rival for rival in rivals)]


def _effect(design: Design, term: Term, effect: tuple[str, ...], bases: dict[str, Array]) -> Array:
    """Contrasts over the levels of ``effect``, in terms of the coefficients."""
    blocks = {}
    for coding in design.codings:
        if coding.term.numeric != term.numeric or not set(effect) <= set(coding.matrices):
            continue
        names = list(coding.matrices)
        block: Array = np.ones(())
        for name, matrix in coding.matrices.items():
            if name in effect:
                matrix = bases[name] @ matrix
            elif name not in term.numeric:
                matrix = matrix.mean(axis=0, keepdims=True)
            block = np.multiply.outer(block, matrix)
        row_axes = [2 * names.index(name) for name in sorted(names)]
        block = block.transpose(*row_axes, *range(2 * len(names) - 1, 0, -2))
        width = coding.columns.stop - coding.columns.start
        if width:
            blocks[coding.columns.start] = block.reshape(-1, width)
    # Averages count as unit vectors, so that a term's several effects weigh alike.
    size = np.prod([len(design.levels(name)) for name in term.categorical - set(effect)])
    rows = np.zeros((max(map(len, blocks.values()), default=0), len(design.names)))
    for first, block in blocks.items():
        rows[:, first : first + block.shape[1]] = block
    return np.where(np.abs(rows) < 1e-14, 0.0, rows * np.sqrt(size))


def _basis(mean: MeanModel, factor: str, against_first: bool) -> Array:
    """(levels - 1, levels): the contrasts that stand for a factor.

    F is the same for any basis, but Satterthwaite's df of a joint test is not. As in R's mmrm,
    type III sets each level but the last against the mean, and type II against the first. So that
    this owes nothing to the coding, visits go in their order and other levels by their labels.
    """
    codes, levels = mean.design.level_codes(factor), mean.design.levels(factor)
    order = sorted(range(len(levels)), key=lambda k: natural_key(levels[k]))
    visit = np.nonzero(mean.sample.observed)[1]
    if len(codes) == len(visit):
        pairs = np.unique(visit * len(levels) + codes)
        if len(pairs) == visit.max() + 1:
            order = pd.unique(pairs % len(levels)).tolist()
    rows = np.eye(len(levels))[order]
    return rows[1:] - rows[0] if against_first else rows[:-1] - 1 / len(levels)
