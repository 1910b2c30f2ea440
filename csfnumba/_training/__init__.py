"""Fits every model on renderings: ``python -m csfnumba._training``, in a checkout. No wheel holds it."""
