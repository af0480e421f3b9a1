"""Making missing values in complete data."""

from .dropout import ampute_dropout
from .multivariate import ampute
from .results import AmputationResults, DropoutResults

__all__ = ["AmputationResults", "DropoutResults", "ampute", "ampute_dropout"]
