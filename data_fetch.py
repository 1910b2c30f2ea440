"""Download public data sets into the layout that `csfnumba evaluate`, `csfnumba decompose` and training read.

    pip install ".[fetch]"
    python data_fetch.py mit uiuc --to data
    python data_fetch.py nyu --archive nyu_depth_v2_labeled.mat

A set's folder appears whole or not at all. One that is already there is left alone.
"""

from __future__ import annotations

import argparse
import csv
import gzip
import io
import itertools
import logging
import os
import re
import shutil
import sys
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, TypeVar

try:
    import h5py
    import numpy as np
    import pooch
    from PIL import Image
    from tqdm import tqdm
except ImportError as missing:
    raise SystemExit(f'data_fetch.py needs {missing.name}: run pip install ".[fetch]"') from missing

Item = TypeVar("Item")

# The published scores are over these 16 of the archive's 20 objects.
MIT_OBJECTS = (
    "box", "cup1", "cup2", "deer", "dinosaur", "frog1", "frog2", "panther",
    "paper1", "paper2", "raccoon", "squirrel", "sun", "teabag1", "teabag2", "turtle",
)  # fmt: skip
MIT_LAYERS = ("diffuse", "mask", "reflectance", "shading")
DOCUMENT_PAGES = range(1, 20, 2)  # Our scores are over these 10 of the 20.
UNLABELLED_QUALITY = 90  # Of the JPEG files that the shipped weights were fitted on.
CREDIT_COLUMNS = {"author": "Author", "licence": "License", "source": "OriginalLandingURL"}
CHUNK_BYTES = 1 << 20
GZIP_SIGNATURE = b"\x1f\x8b"
DAMAGED_ARCHIVE = (EOFError, gzip.BadGzipFile, tarfile.TarError, zipfile.BadZipFile, zlib.error)


def with_progress(items: Iterable[Item], unit: str) -> Iterable[Item]:
    return tqdm(items, desc="unpacking", unit=unit, disable=None, leave=False)


def members(archive: Path) -> Iterator[tuple[str, IO[bytes]]]:
    """The name and content of each regular file in a .tar.gz or .zip.

    Callers build their own file names from a strict match on the name, so nothing in an archive can
    direct a write elsewhere.
    """
    with archive.open("rb") as file:
        is_gzip = file.read(len(GZIP_SIGNATURE)) == GZIP_SIGNATURE
    if is_gzip:
        with gzip.open(archive) as stream, tarfile.open(fileobj=stream, mode="r|") as tar:
            for member in with_progress(tar, "file"):
                if member.isfile() and (content := tar.extractfile(member)):
                    yield member.name.removeprefix("./"), content
            # gzip compares its CRC only at the very end, which tarfile stops short of.
            while stream.read(CHUNK_BYTES):
                pass
    else:
        with zipfile.ZipFile(archive) as zipped:
            for entry in with_progress(zipped.infolist(), "file"):
                with zipped.open(entry) as content:
                    yield entry.filename, content


def save(content: IO[bytes], path: Path) -> None:
    path.parent.mkdir(exist_ok=True)
    with path.open("wb") as file:
        shutil.copyfileobj(content, file)


def unpack_mit(archive: Path, folder: Path) -> None:
    """MIT Intrinsic Images: ``<object>/<layer>.png``."""
    wanted = {f"{name}/{layer}.png" for name in MIT_OBJECTS for layer in MIT_LAYERS}
    for name, content in members(archive):
        inner = name.removeprefix("MIT-intrinsic/data/")
        if inner in wanted:
            save(content, folder / inner)
    if absent := sorted(name for name in wanted if not (folder / name).exists()):
        raise ValueError(f"it lacks MIT-intrinsic/data/{absent[0]}")


def unpack_iiw(archive: Path, folder: Path) -> None:
    """Intrinsic Images in the Wild: ``<id>.png`` and ``<id>.json``."""
    for name, content in members(archive):
        if match := re.fullmatch(r"iiw-dataset/data/([0-9]+\.(?:png|json))", name):
            save(content, folder / match[1])
    photos = {path.stem for path in folder.glob("*.png")}
    judged = {path.stem for path in folder.glob("*.json")}
    if not photos & judged:
        raise ValueError("it has no iiw-dataset/data/<id>.png with its <id>.json")


def unpack_uiuc(archive: Path, folder: Path) -> None:
    # Several shadowed photos of a scene share its one shadow-free photo, which may come before or after.
    """The UIUC shadow pairs: ``<pair>/shadow.jpg`` and ``free.jpg``."""
    with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
        photos = Path(scratch)
        for name, content in members(archive):
            if match := re.fullmatch(r"[^/]+/evaluation/guo/img/(p[0-9]+_(?:[0-9]+|n)\.jpg)", name):
                save(content, photos / match[1])
        for shadowed in photos.glob("p*_[0-9]*.jpg"):
            free = photos / f"{shadowed.stem.partition('_')[0]}_n.jpg"
            if free.exists():
                pair = folder / shadowed.stem
                pair.mkdir()
                shutil.copyfile(shadowed, pair / "shadow.jpg")
                shutil.copyfile(free, pair / "free.jpg")
    if not any(folder.iterdir()):
        raise ValueError("it has no evaluation/guo/img/pN_k.jpg with its pN_n.jpg")


def unpack_documents(archive: Path, folder: Path) -> None:
    """Photos of pages: ``<page>/shadow.*`` and ``free.*``."""
    stems = {"Original": "shadow", "GroundTruth": "free"}
    pattern = r"[^/]+/(?P<source>Original|GroundTruth)/rect_(?P<page>[0-9]+)(?:\.jpg)?(?P<suffix>\.jpg|\.bmp)"
    for name, content in members(archive):
        match = re.fullmatch(pattern, name)
        if match and (page := int(match["page"])) in DOCUMENT_PAGES:
            save(content, folder / f"{page:02d}" / (stems[match["source"]] + match["suffix"]))
    for page, (source, stem) in itertools.product(DOCUMENT_PAGES, stems.items()):
        if not any(folder.glob(f"{page:02d}/{stem}.*")):
            raise ValueError(f"it lacks {source}/rect_{page}.jpg")


def unpack_unlabelled(archive: Path, folder: Path) -> None:
    """Flickr photos without ground truth: ``<id>.jpg``, and their photographers in ``credits.tsv``."""
    credits: dict[str, dict[str, str]] = {}
    for name, content in members(archive):
        if match := re.fullmatch(r"[^/]+/dataset/images/([0-9a-f]+)\.png", name):
            save_as_jpeg(content.read(), folder / f"{match[1]}.jpg")
        elif re.fullmatch(r"[^/]+/dataset/images\.csv", name):
            credits = read_credits(content.read())
    photos = {path.name for path in folder.iterdir()}
    if not photos:
        raise ValueError("it has no dataset/images/<id>.png")
    if uncredited := sorted(photos - credits.keys()):
        raise ValueError(f"it has no line for {Path(uncredited[0]).stem} in dataset/images.csv")
    with (folder / "credits.tsv").open("w", encoding="utf-8", newline="") as file:
        table = csv.DictWriter(file, ["photo", *CREDIT_COLUMNS], delimiter="\t", lineterminator="\n")
        table.writeheader()
        table.writerows({"photo": photo, **credit} for photo, credit in credits.items() if photo in photos)


def save_as_jpeg(content: bytes, path: Path) -> None:
    try:
        photo = Image.open(io.BytesIO(content)).convert("RGB")
    except OSError as error:
        raise ValueError(f"its photo {path.stem} cannot be read") from error
    photo.save(path, quality=UNLABELLED_QUALITY)


def read_credits(content: bytes) -> dict[str, dict[str, str]]:
    """The `CREDIT_COLUMNS` of each photo in the `content` of images.csv, by the name of its JPEG file."""
    # The table spells the bytes of a letter beyond ASCII in octal, as in \303\244.
    unescaped = re.sub(rb"\\([0-3][0-7]{2})", lambda octal: bytes([int(octal[1], 8)]), content)
    table = csv.DictReader(io.StringIO(unescaped.decode("utf-8-sig", errors="replace"), newline=""))
    if absent := sorted({"ImageId", *CREDIT_COLUMNS.values()}.difference(table.fieldnames or ())):
        raise ValueError(f"its dataset/images.csv lacks the column {absent[0]}")
    return {
        f"{row['ImageId']}.jpg": {ours: row[theirs] for ours, theirs in CREDIT_COLUMNS.items()}
        for row in table
    }


def unpack_nyu(archive: Path, folder: Path) -> None:
    """NYU Depth V2: ``<frame>/rgb.png``, and ``depth.png`` in millimetres."""
    if not h5py.is_hdf5(archive):
        raise ValueError("it is not an HDF5 file")
    with h5py.File(archive, "r") as file:
        if "images" not in file or "depths" not in file:
            raise ValueError("it lacks the variables 'images' and 'depths'")
        for index in with_progress(range(len(file["images"])), "frame"):
            frame = folder / f"nyu_{index + 1:04d}"  # MATLAB counts from 1
            frame.mkdir()
            # MATLAB stores its axes in reverse order.
            rgb = file["images"][index].T
            metres = file["depths"][index].T
            millimetres = np.rint(1000 * np.nan_to_num(metres, posinf=0)).clip(0, 65535).astype(np.uint16)
            Image.fromarray(rgb).save(frame / "rgb.png")
            Image.fromarray(millimetres).save(frame / "depth.png")


@dataclass(frozen=True)
class Source:
    """Where a set comes from, and how it is unpacked."""

    folder: str
    """The name of the set's folder."""
    urls: tuple[str, ...]
    """Tried in turn."""
    unpack: Callable[[Path, Path], None]
    """Takes the archive and an empty folder to fill. Raises ValueError for another archive."""
    md5: str | None = None
    """Only where one is published."""


SOURCES = {
    "mit": Source(
        "mit",
        (
            "https://www.cs.toronto.edu/~rgrosse/intrinsic/intrinsic-data.tar.gz",
            "http://people.csail.mit.edu/rgrosse/intrinsic/intrinsic-data.tar.gz",
        ),
        unpack_mit,
    ),
    "iiw": Source(
        "iiw",
        ("http://labelmaterial.s3.amazonaws.com/release/iiw-dataset-release-0.zip",),
        unpack_iiw,
    ),
    "uiuc": Source(
        "shadow",
        (
            "https://github.com/hangong/deshadow-curve_solution/archive/"
            "cb0f99a301fdbda456058c74c7ab10dd3979c943.zip",
        ),
        unpack_uiuc,
    ),
    "documents": Source(
        "documents", ("https://github.com/seungjun45/Water-Filling/archive/9e1fee1.zip",), unpack_documents
    ),
    "unlabelled": Source(
        "unlabelled",
        ("https://github.com/yuyang-long/SSA/archive/c955cf07c8372bfc4e9f17e647042e027f9f3b1d.zip",),
        unpack_unlabelled,
    ),
    "nyu": Source(
        "rgbd",
        ("http://horatio.cs.nyu.edu/mit/silberman/nyu_depth_v2/nyu_depth_v2_labeled.mat",),
        unpack_nyu,
        md5="520609c519fba3ba5ac58c8fefcc3530",
    ),
}


def download(source: Source, folder: Path) -> Path:
    """Download the archive of `source` into `folder`, from the first address that works. Return its path."""
    downloader = pooch.HTTPDownloader(progressbar=sys.stderr.isatty(), chunk_size=CHUNK_BYTES)
    known_hash = f"md5:{source.md5}" if source.md5 else None
    failures = []
    for url in source.urls:
        try:
            return Path(pooch.retrieve(url, known_hash, fname="archive", path=folder, downloader=downloader))
        except (OSError, ValueError) as error:
            failures.append(f"\n  {url}: {error}")
    raise OSError(
        f"the download failed:{''.join(failures)}\n"
        "Give another address with --url, or a copy on disk with --archive."
    )


def check_archive(archive: Path, md5: str | None) -> None:
    if not archive.is_file():
        raise FileNotFoundError(f"there is no file {archive}: give --archive the downloaded file itself")
    if md5 and (actual := pooch.file_hash(str(archive), alg="md5")) != md5:
        raise ValueError(f"{archive} has MD5 {actual}, not the published {md5}: download it again")


def fetch(source: Source, root: Path, archive: Path | None = None) -> bool:
    """Put a set in its folder, whole or not at all. Return False if that folder already held something.

    Parameters
    ----------
    source : Source
        The set.
    root : Path
        The folder that holds the sets.
    archive : Path, optional
        A copy on disk, to unpack in place of a download.
    """
    target = root / source.folder
    if target.is_dir() and any(target.iterdir()):
        return False
    if target.is_file():
        raise FileExistsError(f"{target} is a file: move it away, or choose another folder with --to")
    if archive:
        check_archive(archive, source.md5)
    root.mkdir(parents=True, exist_ok=True)
    # Beside the target, so that one rename publishes the finished set.
    with tempfile.TemporaryDirectory(prefix=f".{source.folder}-unfinished-", dir=root) as scratch:
        staged = Path(scratch, source.folder)
        staged.mkdir()
        packed = archive or download(source, Path(scratch))
        try:
            source.unpack(packed, staged)
        except (ValueError, *DAMAGED_ARCHIVE) as error:
            raise ValueError(
                f"{archive or 'the download'} is damaged or is another archive ({error}): "
                f"get it again from {source.urls[0]}"
            ) from error
        if target.is_dir():
            target.rmdir()
        staged.rename(target)
    return True


def parse(arguments: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("sets", nargs="+", choices=SOURCES, metavar="SET", help=", ".join(SOURCES))
    parser.add_argument(
        "--to",
        type=Path,
        default=os.environ.get("CSFNUMBA_DATA") or "data",
        metavar="DIR",
        help="the folder that holds the sets (default: $CSFNUMBA_DATA, or else ./data)",
    )
    origin = parser.add_mutually_exclusive_group()
    origin.add_argument("--archive", type=Path, metavar="FILE", help="unpack this copy; download nothing")
    origin.add_argument("--url", help="download from this address instead")
    options = parser.parse_args(arguments)
    if (options.archive or options.url) and len(options.sets) > 1:
        parser.error("--archive and --url stand for one set: name only that set")
    return options


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command. The exit status is 1 if any set failed."""
    options = parse(arguments)
    status = 0
    for name in options.sets:
        source = replace(SOURCES[name], urls=(options.url,)) if options.url else SOURCES[name]
        try:
            is_new = fetch(source, options.to, options.archive)
        except (OSError, ValueError) as error:
            print(f"{name}: {error}", file=sys.stderr)
            status = 1
        else:
            outcome = "ready" if is_new else "is already there; delete it to fetch it again"
            print(f"{name}: {options.to / source.folder} {outcome}")
    return status


if __name__ == "__main__":
    pooch.get_logger().setLevel(logging.WARNING)  # its notes are addressed to programmers
    sys.exit(main())
