"""The paper's ablations, each as a change to the settings."""

from collections.abc import Callable

from .._settings import Settings


def _without(method: str) -> Callable[[Settings], Settings]:
    return lambda settings: settings.replace(methods=tuple(m for m in settings.methods if m != method))


ABLATIONS: dict[str, Callable[[Settings], Settings]] = {
    "without-bo": _without("BO"),
    "without-bob": _without("BOB"),
    "without-fs": _without("FS"),
    "without-ss": _without("SS"),
    "white-direction": lambda settings: settings.replace(direction="white"),
    "equal-weights": lambda settings: settings.replace(equal_weights=True),
    "single-embedding": lambda settings: settings.replace(rounds=1),
}


def ablate(settings: Settings, name: str) -> Settings:
    """Take one part of the method away.

    Parameters
    ----------
    settings : Settings
        With that part in use.
    name : str
        A key of `ABLATIONS`.
    """
    if name not in ABLATIONS:
        raise ValueError(f"there is no ablation {name!r}: choose from {', '.join(ABLATIONS)}")
    ablated = ABLATIONS[name](settings)
    if ablated == settings:
        # The score would read as "this part does not matter", though nothing was taken away.
        raise ValueError(f"the ablation {name} changes nothing in these settings: use another preset")
    return ablated
