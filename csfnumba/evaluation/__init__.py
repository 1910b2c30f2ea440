"""Score decompositions: the usual metrics, and whole public data sets in one call."""

from csfnumba.evaluation._evaluate import evaluate
from csfnumba.evaluation._judgements import whdr
from csfnumba.evaluation._layer_metrics import almse, correlation, lmse, mse
from csfnumba.evaluation._report import Report

__all__ = ["Report", "almse", "correlation", "evaluate", "lmse", "mse", "whdr"]
