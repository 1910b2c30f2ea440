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
        The kind of set.
    cases : dict of str to dict
        For each case, by name, its value of each metric.
    settings : Settings
        What ran, the ablation included.
    ablation : str or None
        The part of the method that was taken away.
    depth : bool
        Whether depth maps were used.
    threads : int
        How many each call used.
    versions : dict of str to str
        Of Python, this package and those it computes with.
    seconds : dict of str to dict
        For each case, the time in "decompose" and in "remove_shadows", as far as the set calls them.
        Compiling, reading and scoring are not in it.
    stage_seconds : dict of str to float
        The time in each stage of `csfnumba.decompose`, over all cases.
    mean : dict of str to float
        Each metric's mean over the cases.

    Examples
    --------
    A report with made-up figures:

    >>> import json
    >>> from csfnumba import Settings
    >>> from csfnumba.evaluation import Report
    >>> report = Report(
    ...     name="mit", cases={"box": {"lmse": 0.01}, "cup": {"lmse": 0.03}}, settings=Settings(),
    ...     ablation=None, depth=False, threads=2, versions={}, stage_seconds={},
    ...     seconds={"box": {"decompose": 0.1}, "cup": {"decompose": 0.3}},
    ... )
    >>> report.mean
    {'lmse': 0.02}
    >>> print(report.to_table())
    mit          lmse  seconds
    box        0.0100     0.10
    cup        0.0300     0.30
    mean of 2  0.0200     0.20
    >>> json.loads(report.to_json())["cases"]["box"]
    {'lmse': 0.01}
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
        """Lay the scores out as text, as ``csfnumba evaluate`` prints them. `Report` has an example.

        Returns
        -------
        str
            Aligned columns, with a line for each case and one for the means.
        """

        def cells(label: str, scores: dict[str, float], seconds: float) -> list[str]:
            return [printable(label), *(f"{value:.4f}" for value in scores.values()), f"{seconds:.2f}"]

        totals = {case: sum(calls.values()) for case, calls in self.seconds.items()}
        rows = [
            [self.name, *self.mean, "seconds"],
            *(cells(case, scores, totals[case]) for case, scores in self.cases.items()),
            cells(f"mean of {len(self.cases)}", self.mean, fmean(totals.values())),
        ]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = []
        for label, *figures in rows:
            aligned = [label.ljust(widths[0]), *map(str.rjust, figures, widths[1:])]
            lines.append("  ".join(aligned))
        return "\n".join(lines)

    def to_json(self) -> str:
        """Give everything in the report, as ``csfnumba evaluate --json`` prints it. `Report` has an example.

        Returns
        -------
        str
            JSON, in a versioned format. The manual's page on evaluation lists its keys.
        """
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
