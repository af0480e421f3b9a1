"""The rows of the logistic models for dropout and for gaps, as one set in working units.

A row is signed: plus for leaving or for a gap, and minus otherwise. Its last column is an offset,
so it adds ``log expit(row @ (psi, 1))`` to the log-likelihood. It is *known* if it uses no latent
outcome, and else *moving*.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from .._dropout.hazard import Terms
from .._dropout.prior import standardized
from .._typing import Array
from .parameters import Parameters
from .specification import SelectionSpec

_NO_SLOPE = 1e-9  # log-odds per SD that are only rounding error


@dataclass(frozen=True, eq=False)
class WorkingRows:
    known: Array  # (columns, known rows)
    known_subjects: Array
    moving: Array  # (moving rows, columns), with the latent outcomes at 0
    subject: Array  # ascending. A subject's rows end with that of its latest visit's dropout.
    source: Array  # (moving rows, lags): the latent visits that it uses, and -1 elsewhere
    slopes: Array  # (moving rows, lags, columns): 0 but for latent outcomes
    currents: list[Array]  # for each hazard, (kinds, psi): the current outcome's coefficient
    prior: Array | None  # (columns, terms), as `Logistic` takes it


def outcomes_used(spec: SelectionSpec, parameters: Parameters) -> dict[str, Array]:
    """For each fitted hazard, (rows, lags): the outcomes that a row uses in any imputation."""
    return {
        block: np.logical_or.reduce(
            [t.uses(_slopes(t, parameters, block), _NO_SLOPE) for t in spec.terms[block]]
        )
        for block in parameters.hazards
    }


def hazard_rows(
    spec: SelectionSpec,
    parameters: Parameters,
    imputation: int,
    used: Mapping[str, Array],
    filled: Array,
    latent: Array,
) -> WorkingRows:
    """``filled`` (subjects, visits) has the outcomes, with the unseen ones at a working 0."""
    width, nobody = parameters.to_psi.shape[1], np.zeros(0, dtype=int)
    n_lags = max((marked.shape[1] for marked in used.values()), default=0)
    none = np.zeros((0, n_lags), dtype=int), np.zeros((0, n_lags, width))
    parts = [(np.zeros((0, width)), nobody, np.zeros((0, width)), nobody, *none)]
    currents, priors = [], []
    for block, marked in used.items():
        hazard, terms = spec.hazards[block], spec.terms[block][imputation]
        (subject, source), sign = hazard.sources(), hazard.signs
        rows = hazard.rows(terms, filled) @ parameters.psi_of(block) * sign
        marked = marked & (source >= 0) & latent[subject[:, None], np.maximum(source, 0)]
        moves, slopes = marked.any(axis=1), _slopes(terms, parameters, block)
        padding = [(0, 0), (0, n_lags - marked.shape[1])]
        own = slopes[terms.kind[moves]] * (marked * sign)[moves][..., None]
        source = np.pad(np.where(marked, source, -1)[moves], padding, constant_values=-1)
        lagged = source, np.pad(own, [*padding, (0, 0)])
        parts.insert(0, (rows[~moves], subject[~moves], rows[moves], subject[moves], *lagged))
        current = slopes[:, np.isin(hazard.lags, 0), :-1].sum(axis=1)
        currents.append(np.where(np.abs(current) < _NO_SLOPE, 0.0, current))
        if parameters.prior is not None:
            # A fixed coefficient keeps its term, so that nested fits maximise one function.
            standard = standardized(hazard, terms, spec.sample.outcome, parameters.prior)
            priors.append(standard @ parameters.psi_of(block))
    known, known_subjects, moving, subject, source, slopes = map(
        np.concatenate, zip(*parts, strict=True)
    )
    order = np.argsort(subject, kind="stable")
    return WorkingRows(
        known.T.copy(),
        known_subjects,
        moving[order],
        subject[order],
        source[order],
        slopes[order],
        currents,
        np.vstack(priors).T if priors else None,
    )


def _slopes(terms: Terms, parameters: Parameters, block: str) -> Array:
    """(kinds, lags, columns), in working outcomes."""
    return terms.slopes @ parameters.psi_of(block) * parameters.outcome.scale
