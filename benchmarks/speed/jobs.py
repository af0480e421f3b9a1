"""Each job, for longmiss and for its peers. Both are timed from a frame to the table."""

import warnings
from collections.abc import Iterator
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

import longmiss

from .files import reading_job
from .gee import gee_jobs
from .job import Job, dataset
from .pattern_mixture import pattern_mixture_jobs
from .timing import Timed, in_r, need_module, timed


@cache
def correlated(rows: int, columns: int) -> pd.DataFrame:
    noise = np.random.default_rng(1).normal(size=(rows, columns + 1))
    return pd.DataFrame(noise[:, 1:] + noise[:, :1]).add_prefix("v")


def mixed_lm(name: str, formula: str, subject: str, term: str, **options: str) -> Timed:
    from statsmodels.regression.mixed_linear_model import MixedLM

    data = dataset(name).dropna()
    with warnings.catch_warnings(action="ignore"):
        return timed(
            lambda: (
                MixedLM.from_formula(formula, data, groups=subject, **options).fit().params[term]
            )
        )


def selection_jobs() -> Iterator[Job]:
    def pbc(method: str, seed: int = 1) -> pd.Series:
        model = longmiss.DiggleKenward.from_formula(
            "np.log(bilirubin) ~ arm * year + age", dataset("pbc"), subject="patient", time="year"
        )
        return model.fit(method, rng=seed).summary_frame().estimate[["year", "dropout.current"]]

    def seeds() -> list[pd.Series]:
        return [pbc("sem", seed) for seed in range(8)]

    def growth() -> float:
        model = longmiss.DiggleKenward.from_formula(
            "y ~ t",
            dataset("mplus_growth"),
            subject="id",
            time="t",
            cov_struct="diagonal",
            re_formula="1 + t",
            dropout="0 + C(t) + previous + current",
        )
        return model.fit("ml").summary_frame().estimate["Intercept"]

    # A posterior median is not a maximum, and MixedLM ignores dropout: a standard error is allowed.
    jags, errors = cache(lambda: in_r("rjags", "jags", dataset("pbc"))), [0.028, 0.7]
    yield Job("Selection model, pbc, stochastic EM", "JAGS", seeds, jags, errors, runs=8)
    yield Job("The same by maximum likelihood", "JAGS", partial(pbc, "ml"), jags, errors)
    peer = partial(mixed_lm, "mplus_growth", "y ~ t", "id", "Intercept", re_formula="1 + t")
    yield Job("Selection model, mplus_growth", "MixedLM", growth, peer, 0.023)


def mmrm_jobs() -> Iterator[Job]:
    formulas = {
        "bcva": "BCVA_CHG ~ RACE + BCVA_BL + ARMCD * AVISIT",
        "fev": "FEV1 ~ RACE + SEX + ARMCD * AVISIT",
    }

    def ours(name: str, df_method: str, columns: Any = ("estimate", "std_err", "df")) -> pd.Series:
        model = longmiss.MMRM.from_formula(
            formulas[name], dataset(name), subject="USUBJID", time="AVISIT"
        )
        return model.fit(df_method=df_method).summary_frame().loc["ARMCD[T.TRT]", list(columns)]

    def beside_r(label: str, name: str, df_method: str) -> Job:
        def peer() -> Timed:
            return in_r("mmrm", "mmrm", dataset(name), [formulas[name], df_method])

        return Job(label, "R mmrm", partial(ours, name, df_method), peer, [1e-3, 1e-3, 0.1])

    yield beside_r("MMRM, bcva, Satterthwaite", "bcva", "satterthwaite")
    peer = partial(mixed_lm, "bcva", formulas["bcva"], "USUBJID", "ARMCD[T.TRT]")
    estimate = partial(ours, "bcva", "satterthwaite", ["estimate"])
    yield Job("MMRM, bcva, Satterthwaite", "MixedLM, random intercept", estimate, peer, 0.06)
    yield beside_r("MMRM, bcva, Kenward-Roger", "bcva", "kenward-roger")
    yield beside_r("MMRM, fev", "fev", "satterthwaite")


def joint_model() -> Job:
    def ours() -> list[float]:
        res = longmiss.SharedParameter.from_formula(
            "sqrt_cd4 ~ month + month:drug",
            dataset("aids"),
            subject="patient",
            time="month",
            re_formula="1 + month",
            event_time="followup",
            event="death",
            dropout="drug",
        ).fit()
        return [*res.params[["month", "dropout.value"]], res.bse["dropout.value"]]

    def peer() -> Timed:
        return in_r("JM", "jm", dataset("aids"))

    # JM stops short of the maximum, so a tenth of a standard error is allowed.
    return Job("Joint model, aids", "R JM", ours, peer, [0.002, 0.0035, 0.0007])


def jump_to_reference() -> Job:
    def ours() -> pd.Series:
        model = longmiss.ReferenceBasedImputation.from_formula(
            "CHANGE ~ (BASVAL + THERAPY) * C(VISIT)",
            dataset("antidepressant"),
            subject="PATIENT",
            time="VISIT",
            arm="THERAPY",
            reference="PLACEBO",
            covariates=["BASVAL"],
            strategy="jr",
        )
        return model.fit().effects[["estimate", "std_err"]].iloc[-1]

    def peer() -> Timed:
        return in_r("rbmi", "rbmi", dataset("antidepressant"))

    return Job("Jump to reference, jackknife, antidepressant", "R rbmi", ours, peer, 1e-3)


def whole_trial() -> Job:
    """The default list, beside the peer's one jump to reference, whose row is compared."""

    def ours() -> pd.Series:
        columns = {"outcome": "CHANGE", "subject": "PATIENT", "time": "VISIT", "arm": "THERAPY"}
        trial = longmiss.analyse_trial(
            dataset("antidepressant"), **columns, reference="PLACEBO", baseline="BASVAL", rng=1
        )
        return (
            trial.table.set_index("analysis")
            .loc["Jump to reference", ["estimate", "std_err"]]
            .astype(float)
        )

    name = "`analyse_trial`, all nine analyses, antidepressant"
    return Job(name, "R rbmi, jump to reference alone", ours, jump_to_reference().peer, 1e-3)


def anova() -> Job:
    data = correlated(2_000, 8).rename_axis("id").reset_index().melt("id", var_name="t")
    data["arm"] = np.where(data["id"] % 2, "a", "b")

    def ours() -> pd.Series:
        model = longmiss.DualBalanceAnova.from_formula(
            "value ~ arm * t", data, subject="id", time="t"
        )
        return model.fit().anova_table["F"]

    def peer() -> Timed:
        need_module("pingouin")
        import pingouin

        options = {"dv": "value", "within": "t", "between": "arm", "subject": "id"}
        return timed(lambda: pingouin.mixed_anova(data, **options)["F"])

    return Job("ANOVA, 2,000 by 8", "pingouin", ours, peer, 1e-8)


def helper_jobs() -> Iterator[Job]:
    rng = np.random.default_rng(2)
    incomplete = correlated(10_000, 20).mask(np.arange(20) >= rng.integers(10, 21, (10_000, 1)))
    peer = partial(in_r, "longitudinalData", "copy_mean", incomplete)
    yield Job(
        "`copy_mean`, 10,000 by 20",
        "R longitudinalData",
        lambda: longmiss.impute(incomplete, "copy_mean").to_numpy().mean(axis=0),
        peer,
        1e-10,
    )
    subject, visit = np.divmod(np.arange(incomplete.size), 20)
    long = pd.DataFrame({"id": subject, "visit": visit, "y": incomplete.to_numpy().ravel()})

    def from_long() -> np.ndarray:
        filled = longmiss.impute(long, "copy_mean", outcome="y", subject="id", time="visit")
        return np.bincount(filled["visit"], filled["y"]) / len(incomplete)

    # The peer takes only the wide table, and is not charged for reshaping.
    yield Job("`copy_mean`, the same as long data", "R longitudinalData", from_long, peer, 1e-10)

    def amputed() -> list[float]:
        values = longmiss.ampute(correlated(100_000, 10), rng=1).data.to_numpy()
        return [np.isnan(values).sum() / len(values), *np.nanmean(values, axis=0)]

    # Both are random, so these two tolerances are about four Monte Carlo errors.
    peer = partial(in_r, "mice", "mice", correlated(100_000, 10), ["ampute"])
    yield Job("`ampute`, 100,000 by 10", "R mice", amputed, peer, 0.009)
    two = correlated(10_000, 6).mask((rng.random((10_000, 6)) < 0.3) & (np.arange(6) < 2))
    yield Job(
        "Ten PMM imputations, 10,000 by 6",
        "R mice",
        lambda: np.mean(
            [f.to_numpy().mean(axis=0) for f in longmiss.multiple_impute(two, rng=1)], 0
        ),
        partial(in_r, "mice", "mice", two, ["pmm"]),
        0.013,
    )


def all_jobs() -> list[Job]:
    models = [*selection_jobs(), joint_model(), *pattern_mixture_jobs(), *gee_jobs(), *mmrm_jobs()]
    return [*models, jump_to_reference(), whole_trial(), anova(), *helper_jobs(), reading_job()]
