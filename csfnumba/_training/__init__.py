"""Fits the coefficients of the default preset's confidences, on rendered patches and nothing else.

Run ``python -m csfnumba._training``. Decomposing never imports this package.
"""
