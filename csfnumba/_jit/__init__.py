"""How kernels are compiled, cached and run, and what the machine allows them."""

from .compile import inline, kernel

__all__ = ["inline", "kernel"]
