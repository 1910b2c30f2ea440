"""For the tests of the preset "best", which use the real encoder, and download it if it is not cached."""

from importlib.util import find_spec

import pytest

HAS_BEST = all(find_spec(package) for package in ("huggingface_hub", "safetensors"))
needs_best = pytest.mark.skipif(not HAS_BEST, reason="needs the extra 'best'")
BEST = pytest.param("best", marks=needs_best)
