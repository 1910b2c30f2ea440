"""The time of every kernel that `default` or `paper` runs. One kernel is too small a part of a call to see.

asv starts a process for each row, so this file imports nothing slow.
"""

import collections
import math
import re
from pathlib import Path


def kernel_names():
    """The name of each kernel in this checkout: ``function``, or ``file.function`` if several share that.

    They come from the source, since asv needs the same list whichever commit it has installed.
    """
    files = collections.defaultdict(list)
    for path in (Path(__file__).parents[2] / "csfnumba").rglob("*.py"):
        for function in re.findall(r"^@kernel\b.*\ndef (\w+)", path.read_text("utf-8"), re.MULTILINE):
            files[function].append(path.stem)
    names = set()
    for function, stems in files.items():
        names.update([function] if len(stems) == 1 else [f"{stem}.{function}" for stem in stems])
    return sorted(names)


class Kernels:
    """A kernel that the preset does not run, or that the commit does not have, is skipped."""

    params = (kernel_names(), ("default", "paper"))
    param_names = ("kernel", "preset")
    unit = "calibration loops"

    def setup_cache(self):
        from .kernel_costs import kernel_costs

        default = kernel_costs("default", kernel_names())
        paper = kernel_costs("paper", kernel_names())
        # On `paper`'s small photo, the kernels that work on single pixels are too quick to time steadily.
        paper = {name: cost for name, cost in paper.items() if cost > default.get(name, 0)}
        return {"default": default, "paper": paper}

    def track_time(self, costs, kernel, preset):
        return costs[preset].get(kernel, math.nan)  # To asv, NaN means skipped.
