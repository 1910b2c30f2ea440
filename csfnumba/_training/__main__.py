"""Render the training set and fit the models. The defaults are those of the shipped coefficients."""

import argparse
import multiprocessing
import os
from pathlib import Path

from .._runtime.machine import usable_cores
from .course import CHECKS, STAGES, Course, one_thread
from .rendering.assets import Assets

_TEXTURES = Path("/usr/share/games/supertuxkart/data")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m csfnumba._training", description=__doc__)
    parser.add_argument("work", type=Path, help="a folder for the renderings and the results; a run resumes")
    parser.add_argument("--assets", type=Path, default=Path("/usr/share/sweethome3d"), help="%(default)s")
    parser.add_argument("--textures", type=Path, default=_TEXTURES, help="%(default)s")
    parser.add_argument("--stages", nargs="+", choices=STAGES + CHECKS, default=STAGES, help="all but check")
    parser.add_argument("--scale", type=float, default=1.0, help="of every count of examples and steps")
    parser.add_argument("--seed", type=int, default=0, help="of the fitting")
    parser.add_argument("--processes", type=int, default=usable_cores(), help="does not change the result")
    arguments = parser.parse_args()
    if not 0 < arguments.scale < 100:
        parser.error("--scale must lie between 0 and 100")
    # The workers keep the memory that they free. Fresh pages are slow.
    os.environ.update(MALLOC_TRIM_THRESHOLD_=str(2**32), MALLOC_MMAP_THRESHOLD_=str(2**30))
    with multiprocessing.get_context("spawn").Pool(arguments.processes, one_thread) as pool:
        one_thread()
        assets = Assets(arguments.assets, arguments.textures)
        course = Course(arguments.work, assets, arguments.scale, arguments.seed, pool)
        try:
            for stage in (stage for stage in STAGES + CHECKS if stage in arguments.stages):
                getattr(course, stage)()
        except ValueError as error:
            parser.exit(2, f"{error}\n")


if __name__ == "__main__":
    main()
