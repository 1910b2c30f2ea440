"""What was written for one input, from what, and so whether a file in the folder is still ours."""

import hashlib
import json
from pathlib import Path
from typing import NamedTuple

from .._files.reading import Page, opened
from .records import write_record

_VERSION = 2


class Receipt(NamedTuple):
    """Files are known by content: copying tools and coarse clocks make times unreliable both ways."""

    recipe: str
    """The digest of all but the input that decides the outputs."""
    input: str
    """The digest of the input's whole file."""
    outputs: dict[str, str]
    """The digest of each name."""
    converged: bool | None
    earlier: dict[str, list[str]]
    """Those of earlier runs' outputs that may still be there. Version 1 did not keep them."""
    shadow_found: bool | None = None

    def digests(self, name: str) -> list[str]:
        """The digests of all that our runs may have left under `name`."""
        latest = [self.outputs[name]] if name in self.outputs else []
        return [*self.earlier.get(name, []), *latest]

    def following(self, previous: "Receipt", replaced: dict[str, str | None]) -> "Receipt":
        """This receipt, to be written before its outputs take the place of files with these digests."""
        earlier = {name: previous.digests(name) for name in (*previous.earlier, *previous.outputs)}
        for name, digest in replaced.items():
            earlier[name] = [digest] if digest in previous.digests(name) else []
        return self._replace(earlier={name: digests for name, digests in earlier.items() if digests})


def read_receipt(path: Path) -> Receipt:
    """The receipt at `path`. If that is missing or damaged, one that vouches for nothing."""
    try:
        document = json.loads(path.read_bytes())
        return Receipt(
            recipe=document["recipe"],
            input=document["input"],
            outputs=dict(document["outputs"]),
            converged=document["converged"],
            earlier={} if document["version"] == 1 else dict(document["earlier"]),
            shadow_found=document.get("shadow_found"),
        )
    except (OSError, ValueError, LookupError, TypeError):
        return Receipt(recipe="", input="", outputs={}, converged=None, earlier={})


def write_receipt(path: Path, receipt: Receipt) -> None:
    """Create or replace the receipt at `path`, whole or not at all."""
    write_record(path, json.dumps({"version": _VERSION, **receipt._asdict()}).encode())


def content_digest(source: Path | bytes | Page) -> str:
    """The SHA-256 of a file, or of the whole file that has this page."""
    digest = hashlib.sha256()
    with opened(source.source if isinstance(source, Page) else source) as file:
        while block := file.read(1 << 20):
            digest.update(block)
    return digest.hexdigest()


def output_digest(path: Path) -> str | None:
    """The digest of the file at `path`, or None where there is nothing to lose."""
    return content_digest(path) if path.is_file() and path.stat().st_size else None
