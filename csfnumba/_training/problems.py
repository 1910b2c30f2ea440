"""A training photo as the pipeline would hand it to a network."""

from .._method.problem import Problem
from .._pipeline.modes import choose_parts
from .._pipeline.photo import Photo
from .._pipeline.recipe import pose_problem
from .._runtime.monitor import Monitor
from .._runtime.scratch import Workspace
from .._settings import Settings

WORKSPACE = Workspace()
"""A process works on one example at a time, so all its problems share this."""


def training_problem(photo: Photo, settings: Settings) -> Problem:
    """`photo` in the UVB space, with its bias and its pairs. The next call overwrites it."""
    return pose_problem(photo, choose_parts(settings), settings, Monitor(), WORKSPACE)
