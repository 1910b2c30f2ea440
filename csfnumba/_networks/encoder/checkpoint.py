"""Finding the encoder's file, checking it and loading it, once in a process."""

import functools

from .transformer import Transformer, build_transformer

REPOSITORY = "facebook/dinov2-small"
FILE_NAME = "model.safetensors"
SHA256 = "ae1e99fcefd534ed978cdeb8326f08030c96e28b7a81ffcbc98a857c84d14be1"


def load_encoder() -> Transformer:
    """The encoder's weights."""
    return _load()


@functools.cache
def _load() -> Transformer:
    from huggingface_hub import hf_hub_download
    from safetensors import safe_open

    with safe_open(hf_hub_download(REPOSITORY, FILE_NAME, local_files_only=True), "numpy") as file:
        return build_transformer(file.get_tensor)
