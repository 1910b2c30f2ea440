"""Tells PyInstaller, through an entry point, what it cannot find by following imports."""

from pathlib import Path


def hook_folders() -> list[str]:
    """The folders in which PyInstaller finds this package's hook."""
    return [str(Path(__file__).parent)]
