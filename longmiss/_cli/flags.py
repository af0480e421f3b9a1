"""The flags, in groups that each go to one library function. Defaults are the library's."""

import argparse
from typing import Any, TypeAlias

from .._single_imputation.methods import METHODS

Flags: TypeAlias = dict[str, dict[str, Any]]  # an argument's name, and argparse's settings


def _one(metavar: str, text: str, **more: Any) -> dict[str, Any]:
    return {"metavar": metavar, "help": text, **more}


def _many(metavar: str, text: str, **more: Any) -> dict[str, Any]:
    return _one(metavar, text, **{"nargs": "+", "action": "extend", **more})


def _switch(text: str) -> dict[str, Any]:
    return {"action": argparse.BooleanOptionalAction, "help": text}


def _separator(text: str) -> str:
    return "\t" if text in ("tab", r"\t") else text


def _choice_or_none(text: str) -> str | None:
    return None if text in ("none", "None") else text


def _prior(text: str) -> float | str | None:
    try:
        return float(text)
    except ValueError:
        return None if text.lower() == "none" else text


LAYOUT = {
    "subject": _one("COLUMN", "the column that identifies subjects", required=True),
    "time": _one("COLUMN", "the column of visits", required=True),
    "visits": _many("VISIT", "the schedule in order, with any visits that nobody attended"),
}
OUTCOME = {"outcome": _one("COLUMN", "the column of outcomes", required=True)}
FORMULA = {"formula": _one("FORMULA", 'as in "y ~ arm * C(week)"; run as Python', required=True)}
ALPHA = {"alpha": _one("ALPHA", "one minus the intervals' level (0.05)", type=float)}
SEED = {"seed": _one("N", "makes random draws repeatable; else one is drawn and shown", type=int)}
OUTPUT = {
    "output": _many("FILE", "files to write, ending in .docx, .rtf, .html, .tex, .csv or .xlsx")
}

READING = {
    "sheet": _one(
        "SHEET", "a workbook's sheet or an R file's frame, by name or by position from 1"
    ),
    "header_row": _one("ROW", "the row of column names, counted from 1", type=int),
    "first_row": _one("ROW", "the first row of data", type=int),
    "last_row": _one("ROW", "the last row of data", type=int),
    "encoding": _one("NAME", "such as cp1250"),
    "sep": _one("CHARACTER", "what separates columns, such as ';' or tab", type=_separator),
    "decimal": _one("MARK", "the decimal mark: . or ,"),
    "dayfirst": _switch("whether 01/02/2024 is the first of February"),
    "na_values": _many("VALUE", "values that mean missing, or COLUMN=VALUE pairs"),
    "not_missing": _many("VALUE", "words such as None that are labels, or COLUMN=VALUE pairs"),
    "text": _many("COLUMN", "columns to keep as text"),
    "value_labels": _many("COLUMN", "the columns that take their labels; none if empty", nargs="*"),
}
WHERE = {
    "where": _one(
        "CONDITION",
        "keep the rows that meet it, as in \"PARAMCD == 'ACTOT' and DTYPE is missing\"; repeatable",
        action="append",
    )
}
WIDE = {
    "wide": _many("NAME", "what the repeated columns start with: y for y_0, y_4, y_12"),
    "columns": _many("COLUMN", "the visits' columns in order, or COLUMN=VISIT pairs"),
    "keep": _many("COLUMN", "columns that start alike, but are no visits"),
}

DESCRIBE = {
    "by": _one("COLUMN", "the arm, or another group"),
    "covariates": _many("COLUMN", "the columns whose missing values are counted (all)"),
}
COVARIANCE = {
    "cov_struct": _one(
        "NAME", "us, cs, csh, ar1, ar1h, toep, toeph, ad, adh, exponential, independent or diagonal"
    ),
    "re_formula": _one("FORMULA", 'random effects, as in "1 + week"'),
    "cov_groups": _one("COLUMN", "fit one covariance for each level"),
}
MMRM_MODEL = {
    **COVARIANCE,
    "missing": _one("RULE", "for a missing covariate: drop or raise"),
    "weights": _one(
        "COLUMN",
        "a column that divides the outcomes' variances, or how LS-means average: equal, "
        "proportional or counterfactual; give the flag twice for both",
        action="append",
    ),
    "fallback": _many("NAME", "the structures to try, in order, if the first fails"),
}
MMRM_FIT = {
    "reml": _switch("restricted maximum likelihood (the default)"),
    "df_method": _one(
        "NAME", "satterthwaite, kenward-roger, kenward-roger-linear, between-within or residual"
    ),
    "cov_type": _one("NAME", "standard errors: model, cr0, cr2 or cr3"),
    "fallback_options": _many("NAME=VALUE", "what changes under a fallback, as in cov_type=cr0"),
}
MMRM_TESTS = {"typ": _one("N", "the type of the tests of terms: 3 or 2", type=int)}
SELECTION_MODEL = {
    **COVARIANCE,
    "dropout": _one("FORMULA", 'the dropout model ("previous + current")'),
    "dropout_times": _many("VISIT", "the visits at which dropout is possible"),
    "distribution": _one("NAME", "of the outcomes: normal or t"),
    "censored": _one("COLUMN", "true or 1 for a subject who left for an unrelated reason"),
    "gaps": _one("FORMULA", 'a model for missing a visit and coming back, as in "current"'),
    "intermittent": _one("RULE", "for gaps: mar, drop, truncate or raise"),
    "missing": _one("RULE", "for a missing covariate: impute, drop or raise"),
    "auxiliary": _many("COLUMN", "extra columns for imputing covariates"),
}
SELECTION_FIT = {
    "method": _one("NAME", "sem (stochastic EM) or ml"),
    "fixed": _many("NAME=VALUE", "parameters to hold, as in dropout.current=0"),
    "imputation": _one("NAME", "for covariates: pmm or regression"),
    "n_imputations": _one("N", "how often covariates are imputed", type=int),
    "n_iter": _one("N", "run the plain chain for this long; else it is accelerated", type=int),
    "burn_in": _one("N", "the iterations to discard", type=int),
    "cov_type": _one("NAME", "standard errors: louis, oim or robust"),
    "prior": _one("SD", "on the dropout slopes: auto, none or a number such as 2.5", type=_prior),
    "n_jobs": _one("N", "the number of processes; -1 uses every core", type=int),
    "progress": _switch("show a progress bar"),
}
SELECTION_CHECKS = {
    "compare_covariances": _many(
        "NAME", "refit under these covariances; the usual ones if empty", nargs="*"
    )
}
SHARED_MODEL = {
    "re_formula": _one("FORMULA", 'one to three random effects ("1")'),
    "cov_struct": _one("NAME", "the residuals: independent or diagonal"),
    "dropout": _one("FORMULA", 'the covariates of the hazard ("1")'),
    "association": _one("NAME", 'value, effects or "value + slope"'),
    "dropout_times": SELECTION_MODEL["dropout_times"],
    "event_time": _one("COLUMN", "each subject's time of leaving, for a joint model"),
    "event": _one("COLUMN", "1 for an event, and 0 for a censored subject"),
    "baseline": _one("NAME", "the baseline hazard: weibull or piecewise"),
    "knots": _many("TIME", "where a piecewise hazard changes", type=float),
    "missing": MMRM_MODEL["missing"],
}
SHARED_FIT = {
    "fixed": _many("NAME=VALUE", "parameters to hold, as in dropout.value=0"),
    "cov_type": _one("NAME", "standard errors: oim or robust"),
}
PATTERN_MIXTURE = {
    "patterns": _many("NAME=VISIT", "each pattern's last visits, as in early=1,2 completer=3"),
    "arm": _one("COLUMN", "weigh each arm's mean by its own shares of the patterns"),
    "varying": _one("FORMULA", 'the terms that differ between patterns, as in "arm * week" (all)'),
    "cov_struct": COVARIANCE["cov_struct"],
    "re_formula": _one("FORMULA", 'random effects ("1"), or none', type=_choice_or_none),
    "missing": MMRM_MODEL["missing"],
}
GEE_MODEL = {
    "family": _one("NAME", "gaussian, binomial or poisson"),
    "dropout": _one("FORMULA", 'the dropout model ("previous")'),
    "dropout_times": _many("VISIT", "the visits at which dropout is possible"),
    "cov_struct": _one("NAME", "the working correlation: independent, cs, ar1 or us"),
    "weighting": _one("NAME", "observation or subject"),
    "max_weight": _one("WEIGHT", "a cap on the weights", type=float),
    "augment": _one("FORMULA", 'baseline covariates for a doubly robust fit, as in "age + arm"'),
    "intermittent": _one("RULE", "for gaps: truncate, drop or raise"),
    "missing": _one("RULE", "for a missing covariate: drop or raise"),
}
HYPOTHESIS = {
    "null": _one("VALUE", "test differences against this margin (0, or 1 for ratios)", type=float),
    "alternative": _one("SIDE", "two-sided, less or greater"),
    "exponentiate": _switch("show differences on a log scale as ratios"),
}
CONTRASTS = {
    "reference": _one("LEVEL", "the level to subtract; else every pair is given"),
    "adjust": _one("NAME", "bonferroni, holm, tukey, dunnett or none", type=_choice_or_none),
    **HYPOTHESIS,
}
LSMEANS = {
    "lsmeans": _one("COLUMN", "add this factor's LS-means and their differences"),
    "by": _many("COLUMN", "within these columns' levels (the visit); none if empty", nargs="*"),
    "weights": _one("NAME", "equal, proportional or counterfactual"),
    "at": _many("COLUMN=VALUE", "values at which to hold columns"),
    "contrast": _many(
        "NAME LEVEL=COEFFICIENT",
        "add a contrast of these LS-means; may be repeated",
        action="append",
    ),
    **CONTRASTS,
}
MMRM_LSMEANS = {name: settings for name, settings in LSMEANS.items() if name != "weights"}
SUBGROUPS = {
    "subgroups": _many(
        "COLUMN", "compare the arms within these columns' levels; needs --reference"
    ),
    "arm": _one("COLUMN", "the column of arms (that of --lsmeans)"),
    "visit": _one("VISIT", "the visit at which they are compared (the last)"),
}
ANOVA_FIT = {
    "corrections": _one("NAME", "both, individual or none"),
    "weights": _one("NAME", "observed or equal"),
}
PAIRWISE = {
    "pairwise": _one("COLUMN", "compare the groups, or the visits, in pairs"),
    "by": _one("COLUMN", "within each level of the other column"),
    **CONTRASTS,
}
IMPUTE = {
    "method": _one("NAME", ", ".join(METHODS), required=True),
    "by": _many("COLUMN", "impute within these groups"),
    "bounds": _many("BOUND", "LOW HIGH (none for no limit), or observed"),
    "only": _many("KIND", "the missing values to fill: leading, gaps or dropout"),
    "worst": _one("END", "for wocf, the bad end of the scale: max or min"),
    "flag": _one("COLUMN", "a new column that marks imputed values"),
}
TRIAL = {
    **OUTCOME,
    **LAYOUT,
    "arm": _one("COLUMN", "the column of arms", required=True),
    "reference": _one("LEVEL", "the arm that the others are compared with", required=True),
    "baseline": _one("COLUMN", "the baseline's column"),
    "baseline_visit": _one("VISIT", "or a visit before treatment, from which changes are taken"),
    "no_baseline": {"action": "store_true", "help": "or neither"},
    "covariates": _many("COLUMN", "further baseline columns of the model"),
    "visit": SUBGROUPS["visit"],
    "events": _one("FILE", "intercurrent events: the subject, the visit and perhaps a strategy"),
    **ALPHA,
    "title": _one("TEXT", "the report's title"),
}
WORK = {name: SELECTION_FIT[name] for name in ("n_jobs", "progress")}
ADAM = {
    "adam": {"action": "store_true", "help": "the file is an ADaM data set"},
    "param": _one("CODE", "the PARAMCD to keep"),
    "flags": _many("COLUMN", "keep the rows in which each is Y"),
    "subjects": _one("FILE", "ADSL, whose columns are joined"),
    "derived": {"action": "store_true", "help": "keep the values of rows with a DTYPE"},
}
PLAN = {
    "decimals": _one("N", "of the estimates; by default they follow the errors", type=int),
    "write_plan": _one("FILE", "save the call as a plan in TOML, to edit and run"),
}


def spelling(name: str) -> str:
    return "--" + name.replace("_", "-")
