"""The Diggle-Kenward selection model."""

from .influence import InfluenceResults
from .model import DiggleKenward
from .results import DiggleKenwardResults
from .sensitivity import SensitivityResults

__all__ = ["DiggleKenward", "DiggleKenwardResults", "InfluenceResults", "SensitivityResults"]
