"""Fitting the decoder of the preset "best", on renderings and on real photos without ground truth."""
