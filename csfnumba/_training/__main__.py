"""Render the training set, and fit the networks on it. See docs/training.md.

The stages views, decoder and best made the shipped best.npz. For the other networks the result has the shapes
of the shipped weights, but not their values: those were fitted stage by stage, on examples from earlier
versions of this code.
"""

import argparse
import multiprocessing
import os
from pathlib import Path

from .._runtime.machine import usable_cores
from .rendering.assets import Assets
from .run import Run, use_one_thread
from .stages import DEFAULT_STAGES, STAGES

_FURNITURE = Path("/usr/share/sweethome3d")
_TEXTURES = Path("/usr/share/games/supertuxkart/data")
_LARGEST_SCALE = 100  # Far beyond this, the seeds of one set of examples would reach those of another.


def main() -> None:
    """Run the stages that the command line names, in a pool of processes."""
    parser = _parser()
    arguments = parser.parse_args()
    if not 0 < arguments.scale < _LARGEST_SCALE:
        parser.error(f"--scale must lie between 0 and {_LARGEST_SCALE}")
    if arguments.processes < 1:
        parser.error("--processes must be at least 1")
    if "best" in arguments.stages and arguments.photos is None:  # Now, and not hours later.
        parser.error("the stage best needs --photos")
    # The workers keep the memory that they free, since fresh pages are slow.
    os.environ.update(MALLOC_TRIM_THRESHOLD_=str(2**32), MALLOC_MMAP_THRESHOLD_=str(2**30))
    with multiprocessing.get_context("spawn").Pool(arguments.processes, use_one_thread) as pool:
        use_one_thread()
        assets = Assets(arguments.assets, arguments.textures)
        run = Run(arguments.work, assets, arguments.scale, arguments.seed, pool, arguments.photos)
        try:
            for name, stage in STAGES.items():
                if name in arguments.stages:
                    stage(run)
        except ValueError as error:
            parser.exit(2, f"{error}\n")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m csfnumba._training", description=__doc__)
    add = parser.add_argument
    add("work", type=Path, help="a folder for the renderings and the results; a run resumes from it")
    add("--assets", type=Path, default=_FURNITURE, help="Sweet Home 3D's folder (%(default)s)")
    add("--textures", type=Path, default=_TEXTURES, help="SuperTuxKart's data (%(default)s)")
    add("--photos", type=Path, help="the set 'unlabelled' of data_fetch.py, for the stage best")
    add("--stages", nargs="+", choices=list(STAGES), default=DEFAULT_STAGES, help="by default, all but check")
    add("--scale", type=float, default=1.0, help="multiplies every count of examples and steps")
    add("--seed", type=int, default=0, help="for the order of the examples")
    add("--processes", type=int, default=usable_cores(), help="the workers; they do not change the result")
    return parser


if __name__ == "__main__":
    main()
