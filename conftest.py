"""Settings shared by the tests and the examples in docstrings."""

import matplotlib
import numpy as np
import pandas as pd
import pytest
import statsmodels.tools.sm_exceptions  # noqa: F401 (imported within a test, it would lift "error")
from hypothesis import settings
from matplotlib import pyplot

import longmiss

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _example_names_and_closed_figures(doctest_namespace):
    doctest_namespace.update(longmiss=longmiss, np=np, pd=pd)
    yield
    pyplot.close("all")
