"""Having the pretrained encoder ready before any work starts, so that a failure comes first, and once."""

from collections.abc import Callable

from .._networks.encoder.checkpoint import is_encoder_loaded, load_encoder
from .._pipeline.modes import choose_parts
from .._settings import Settings
from .memory import require_memory_for_encoder


def prepare_encoder(settings: Settings, before_download: Callable[[], None] = lambda: None) -> None:
    """Load the encoder if `settings` use it, or raise a ValueError that says why it cannot be had.

    Parameters
    ----------
    settings : Settings
    before_download : callable, optional
        Called without arguments, if the encoder has to be downloaded.
    """
    if choose_parts(settings).runs_encoder and not is_encoder_loaded():
        require_memory_for_encoder()
        load_encoder(before_download)
