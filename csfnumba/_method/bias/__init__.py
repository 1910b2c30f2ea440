"""The reflectance brightness R^b that goes with each chromaticity: the bias that BOB takes off."""
