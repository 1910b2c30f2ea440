"""What was written for one input, from what, and so whether a file in the folder is still ours."""

import hashlib
import json
from pathlib import Path
from typing import NamedTuple

from .._files.reading import opened
from .records import write_record

_VERSION = 2


class Receipt(NamedTuple):
    """Files are known by content: copying tools and coarse clocks make times unreliable both ways."""

    recipe: str
    input: str
    outputs: dict[str, str]
    """The digest of each name."""
    converged: bool | None
    earlier: dict[str, list[str]]
    """Those of earlier runs' outputs that may still be there. Version 1 did not keep them."""
    shadow_found: bool | None = None

    def digests(self, name: str) -> list[str]:
        """Of all that we may have left under `name`."""
        return [*self.earlier.get(name, []), *([self.outputs[name]] if name in self.outputs else [])]

    def following(self, previous: "Receipt", replaced: dict[str, str | None]) -> "Receipt":
        """This receipt, to be written before its outputs take the place of files with these digests."""
        earlier = {name: previous.digests(name) for name in (*previous.earlier, *previous.outputs)}
        for name, digest in replaced.items():
            earlier[name] = [digest] if digest in previous.digests(name) else []
        return self._replace(earlier={name: digests for name, digests in earlier.items() if digests})


def read_receipt(path: Path) -> Receipt:
    """One that is missing or damaged vouches for nothing."""
    try:
        document = json.loads(path.read_bytes())
        earlier = {} if document["version"] == 1 else dict(document["earlier"])
        outputs = dict(document["outputs"])
        origin = document["recipe"], document["input"]
        return Receipt(*origin, outputs, document["converged"], earlier, document.get("shadow_found"))
    except (OSError, ValueError, LookupError, TypeError):
        return Receipt("", "", {}, None, {})


def write_receipt(path: Path, receipt: Receipt) -> None:
    write_record(path, json.dumps({"version": _VERSION, **receipt._asdict()}).encode())


def content_digest(source: Path | bytes) -> str:
    digest = hashlib.sha256()
    with opened(source) as file:
        while block := file.read(1 << 20):
            digest.update(block)
    return digest.hexdigest()


def output_digest(path: Path) -> str | None:
    """None where there is nothing to lose."""
    return content_digest(path) if path.is_file() and path.stat().st_size else None
