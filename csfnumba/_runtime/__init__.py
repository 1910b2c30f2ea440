"""Compiling kernels, threads, scratch memory, progress, and what the machine allows."""

from .compile import inline, kernel

__all__ = ["inline", "kernel"]
