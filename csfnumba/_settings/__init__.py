"""Every constant and switch of the method, the presets, and the settings file."""

from .settings import METHODS, PRESETS, Settings, resolve

__all__ = ["METHODS", "PRESETS", "Settings", "resolve"]
