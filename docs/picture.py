"""Draws the README's picture: python docs/picture.py"""

from pathlib import Path

import csfnumba
from csfnumba._training.still_life import render_scene

# Rendered at twice the size and averaged, as a camera would.
photo = render_scene(600, 800, seed=3, noise=0.002).image.reshape(300, 2, 400, 2, 3).mean(axis=(1, 3))
csfnumba.decompose(photo, encoding="linear").plot().save(Path(__file__).with_name("picture.jpg"), quality=92)
