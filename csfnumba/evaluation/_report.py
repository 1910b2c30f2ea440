"""The outcome of an evaluation, as a table and as JSON."""

import json
from dataclasses import dataclass
from statistics import fmean

from .._files import printable
from .._settings import Settings

_FORMAT_VERSION = 1


@dataclass(frozen=True, kw_only=True)
class Report:
    """The scores of one data set, and what is needed to repeat them. `evaluate` makes it.

    Attributes
    ----------
    name : str
        The data set.
    cases : dict
        For each case, by name, its value of each metric.
    settings : Settings
        What ran, the ablation included.
    ablation : str or None
    depth : bool
        Whether depth maps were used.
    threads : int
    versions : dict
        Of Python, this package and those it computes with.
    seconds : dict
        For each case, the time in ``decompose`` (and ``remove_shadows``). Compiling, reading and
        scoring are not in it.
    stage_seconds : dict
        The time in each stage of ``decompose``, over all cases.
    """

    name: str
    cases: dict[str, dict[str, float]]
    settings: Settings
    ablation: str | None
    depth: bool
    threads: int
    versions: dict[str, str]
    seconds: dict[str, dict[str, float]]
    stage_seconds: dict[str, float]

    @property
    def mean(self) -> dict[str, float]:
        """Each metric's mean over the cases."""
        metrics = next(iter(self.cases.values()))
        return {metric: fmean(scores[metric] for scores in self.cases.values()) for metric in metrics}

    def to_table(self) -> str:
        """Aligned text: a line for each case, and one for the means."""

        def cells(label: str, scores: dict[str, float], seconds: float) -> list[str]:
            return [printable(label), *(f"{value:.4f}" for value in scores.values()), f"{seconds:.2f}"]

        totals = {case: sum(calls.values()) for case, calls in self.seconds.items()}
        rows = [
            [self.name, *self.mean, "seconds"],
            *(cells(case, scores, totals[case]) for case, scores in self.cases.items()),
            cells(f"mean of {len(self.cases)}", self.mean, fmean(totals.values())),
        ]
        label_width, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
        return "\n".join(
            "  ".join([label.ljust(label_width), *map(str.rjust, figures, widths)])
            for label, *figures in rows
        )

    def to_json(self) -> str:
        """Everything in the report, in a versioned format."""
        document = {
            "format_version": _FORMAT_VERSION,
            "set": self.name,
            "mean": self.mean,
            "cases": self.cases,
            "ablation": self.ablation,
            "depth": self.depth,
            "settings": self.settings.to_dict(),
            "threads": self.threads,
            "versions": self.versions,
            "seconds": {
                "total": sum(sum(calls.values()) for calls in self.seconds.values()),
                "stages": self.stage_seconds,
                "cases": self.seconds,
            },
        }
        return json.dumps(document, indent=2)
