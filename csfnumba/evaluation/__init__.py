"""Score decompositions: the usual metrics, and whole public data sets in one call."""

from ._evaluate import evaluate
from ._judgements import whdr
from ._layer_metrics import almse, correlation, lmse, mse
from ._report import Report

__all__ = ["Report", "almse", "correlation", "evaluate", "lmse", "mse", "whdr"]
