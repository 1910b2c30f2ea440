import hashlib
import io
import sys
import tarfile
import threading
import zipfile
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image

h5py = pytest.importorskip("h5py")
pytest.importorskip("pooch")

import data_fetch  # noqa: E402

MIT_FILES = {
    f"MIT-intrinsic/data/{name}/{layer}.png": f"{layer} of {name}".encode()
    for name in (*data_fetch.MIT_OBJECTS, "apple")
    for layer in (*data_fetch.MIT_LAYERS, "specular")
}
IIW_FILES = {"iiw-dataset/data/54.png": b"photo", "iiw-dataset/data/54.json": b"{}"}
NYU_RGB = np.random.default_rng(0).integers(0, 256, (2, 4, 6, 3), np.uint8)


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append(self.path)
        if self.path not in self.server.files:
            self.send_error(404)
            return
        content = self.server.files[self.path]
        self.send_response(200)
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        self.wfile.write(content[: self.server.hang_up_after])

    def log_message(self, *_):
        pass


@pytest.fixture(autouse=True)
def server(monkeypatch):
    """A loopback server that stands in for every address: /<set>, then /mirror/<set>."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.files, server.requests, server.hang_up_after = {}, [], None
        server.url = f"http://127.0.0.1:{server.server_port}"
        for name, source in data_fetch.SOURCES.items():
            urls = (f"{server.url}/{name}", f"{server.url}/mirror/{name}")
            monkeypatch.setitem(data_fetch.SOURCES, name, replace(source, urls=urls))
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        yield server
        server.shutdown()
        thread.join()


@pytest.fixture
def root(tmp_path):
    return tmp_path / "my data" / "sets"


def run(root, *arguments):
    return data_fetch.main([*map(str, arguments), "--to", str(root)])


def contents(folder):
    return {p.relative_to(folder).as_posix(): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def tarred(files, links=()):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w:gz") as tar:
        for name, target in links:
            link = tarfile.TarInfo(name)
            link.type, link.linkname = tarfile.SYMTYPE, str(target)
            tar.addfile(link)
        for name, content in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            tar.addfile(member, io.BytesIO(content))
    return buffer.getvalue()


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


@pytest.fixture
def nyu_file(tmp_path):
    """Two frames as MATLAB 7.3 stores them: HDF5 after a 512-byte header, with the axes reversed."""
    metres = np.full((2, 4, 6), 2.5, np.float32)
    metres[1, 0, :3] = 0.7126, np.nan, 9.9994
    path = tmp_path / "labeled.mat"
    with h5py.File(path, "w", userblock_size=512) as file:
        file["images"], file["depths"] = NYU_RGB.transpose(0, 3, 2, 1), metres.transpose(0, 2, 1)
    return path


def test_mit_gives_the_four_layers_of_the_sixteen_test_objects(server, root):
    server.files["/mit"] = tarred(MIT_FILES)
    assert run(root, "mit") == 0
    files = contents(root)
    assert len(files) == 16 * 4
    assert files["mit/cup2/mask.png"] == b"mask of cup2"


def test_iiw_gives_photos_beside_their_judgements(server, root):
    server.files["/iiw"] = zipped({**IIW_FILES, "iiw-dataset/whdr.py": b""})
    assert run(root, "iiw") == 0
    assert contents(root) == {"iiw/54.png": b"photo", "iiw/54.json": b"{}"}


def test_uiuc_pairs_each_shadow_with_the_scene_free_of_it(server, root):
    names = ["p2_1", "p2_n", "p2_2", "p20_n", "p3_1"]
    server.files["/uiuc"] = zipped({f"repo-cb0f/evaluation/guo/img/{n}.jpg": n.encode() for n in names})
    assert run(root, "uiuc") == 0
    assert contents(root) == {
        "shadow/p2_1/shadow.jpg": b"p2_1",
        "shadow/p2_1/free.jpg": b"p2_n",
        "shadow/p2_2/shadow.jpg": b"p2_2",
        "shadow/p2_2/free.jpg": b"p2_n",
    }


def test_documents_gives_every_other_page_with_and_without_its_shadow(server, root):
    names = [f"Original/rect_{page}.jpg.bmp" for page in range(1, 21)]
    names += ["GroundTruth/rect_1.jpg.bmp", *(f"GroundTruth/rect_{page}.jpg" for page in range(2, 21))]
    server.files["/documents"] = zipped({f"repo-9e1f/{name}": name.encode() for name in names})
    assert run(root, "documents") == 0
    files = contents(root / "documents")
    assert len(files) == 10 * 2
    assert files["01/free.bmp"] == b"GroundTruth/rect_1.jpg.bmp"
    assert files["19/free.jpg"] == b"GroundTruth/rect_19.jpg"
    assert files["19/shadow.bmp"] == b"Original/rect_19.jpg.bmp"


def unlabelled_files():
    photo = io.BytesIO()
    Image.new("RGB", (9, 8), (200, 90, 40)).save(photo, "PNG")
    table = [
        "ImageId,URL,OriginalLandingURL,License,Author,AuthorProfileURL,,",
        r'0f,raw,page-f,CC BY,"M\303\274ller, Anna",profile,,',
        "0a,raw,page-a,CC BY,Bo,profile,,",
        "0c,raw,page-c,CC BY,Without a photo,profile,,",
    ]
    files = {f"SSA-c955/dataset/images/{name}.png": photo.getvalue() for name in ("0a", "0f")}
    return files | {"SSA-c955/dataset/images.csv": "\r\n".join(table).encode(), "SSA-c955/figure.png": b""}


def test_unlabelled_gives_jpeg_files_with_their_credits(server, root):
    server.files["/unlabelled"] = zipped(unlabelled_files())
    assert run(root, "unlabelled") == 0
    files = contents(root / "unlabelled")
    assert sorted(files) == ["0a.jpg", "0f.jpg", "credits.tsv"]
    assert files["credits.tsv"].decode().splitlines() == [
        "photo\tauthor\tlicence\tsource",
        "0f.jpg\tMüller, Anna\tCC BY\tpage-f",
        "0a.jpg\tBo\tCC BY\tpage-a",
    ]
    with Image.open(root / "unlabelled/0a.jpg") as photo:
        assert (photo.format, photo.size) == ("JPEG", (9, 8))
        assert photo.getpixel((4, 4)) == pytest.approx((200, 90, 40), abs=2)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("images/0a.png", b"not a picture", "0a cannot be read"),
        ("images.csv", b"ImageId,License,OriginalLandingURL", "column Author"),
        ("images.csv", b"ImageId,Author,License,OriginalLandingURL", "no line for 0a"),
    ],
)
def test_unlabelled_needs_good_photos_and_their_credits(server, root, capsys, name, content, cause):
    server.files["/unlabelled"] = zipped(unlabelled_files() | {f"SSA-c955/dataset/{name}": content})
    assert run(root, "unlabelled") == 1
    assert cause in capsys.readouterr().err
    assert contents(root) == {}


def test_nyu_gives_upright_frames_with_depth_in_millimetres(server, root, nyu_file, monkeypatch):
    server.files["/nyu"] = nyu_file.read_bytes()
    md5 = hashlib.md5(nyu_file.read_bytes()).hexdigest()
    monkeypatch.setitem(data_fetch.SOURCES, "nyu", replace(data_fetch.SOURCES["nyu"], md5=md5))
    assert run(root, "nyu") == 0
    assert sorted(path.name for path in (root / "rgbd").iterdir()) == ["nyu_0001", "nyu_0002"]
    assert_array_equal(Image.open(root / "rgbd/nyu_0002/rgb.png"), NYU_RGB[1])
    depth = np.asarray(Image.open(root / "rgbd/nyu_0002/depth.png"))
    assert depth.shape == (4, 6)
    assert_array_equal(depth[0, :4], [713, 0, 9999, 2500])


@pytest.mark.parametrize("on_disk", [False, True])
def test_a_file_without_the_published_checksum_is_refused(server, root, nyu_file, capsys, on_disk):
    server.files["/nyu"] = nyu_file.read_bytes()
    assert run(root, "nyu", *(["--archive", nyu_file] if on_disk else [])) == 1
    assert data_fetch.SOURCES["nyu"].md5 in capsys.readouterr().err
    assert contents(root) == {}
    assert nyu_file.exists()


def test_an_archive_on_disk_is_used_and_kept(server, root, tmp_path):
    archive = tmp_path / "téléchargé (1).zip"
    archive.write_bytes(zipped(IIW_FILES))
    assert run(root, "iiw", "--archive", archive) == 0
    assert (root / "iiw/54.png").read_bytes() == b"photo"
    assert archive.exists()
    assert server.requests == []


def test_a_missing_archive_is_named(root, tmp_path, capsys):
    assert run(root, "iiw", "--archive", tmp_path / "absent.zip") == 1
    assert "absent.zip" in capsys.readouterr().err


def test_the_second_address_is_tried_when_the_first_fails(server, root):
    server.files["/mirror/iiw"] = zipped(IIW_FILES)
    assert run(root, "iiw") == 0
    assert server.requests == ["/iiw", "/mirror/iiw"]


def test_another_address_can_be_given(server, root):
    server.files["/moved.zip"] = zipped(IIW_FILES)
    assert run(root, "iiw", "--url", f"{server.url}/moved.zip") == 0
    assert server.requests == ["/moved.zip"]


def test_one_failure_does_not_stop_the_other_sets(server, root, capsys):
    server.files["/iiw"] = zipped(IIW_FILES)
    assert run(root, "mit", "iiw") == 1
    error = capsys.readouterr().err
    assert "404" in error
    assert "--archive" in error
    assert [path.name for path in root.iterdir()] == ["iiw"]


def test_a_dropped_connection_leaves_nothing_and_a_rerun_succeeds(server, root):
    server.files["/mit"], server.hang_up_after = tarred(MIT_FILES), 500
    assert run(root, "mit") == 1
    assert list(root.iterdir()) == []
    server.hang_up_after = None
    assert run(root, "mit") == 0


@pytest.mark.parametrize(
    ("name", "content"),
    [
        pytest.param("mit", tarred(MIT_FILES)[:-200], id="truncated"),
        pytest.param("mit", tarred(MIT_FILES)[:-8] + bytes(8), id="wrong gzip CRC"),
        pytest.param("mit", tarred(dict(list(MIT_FILES.items())[:20])), id="objects missing"),
        pytest.param("iiw", zipped(IIW_FILES).replace(b"photo", b"phoTo"), id="wrong zip CRC"),
        pytest.param("iiw", b"<html>This page has moved</html>", id="web page"),
        pytest.param("iiw", tarred(MIT_FILES), id="MIT for IIW"),
        pytest.param("uiuc", zipped(IIW_FILES), id="IIW for UIUC"),
        pytest.param("documents", zipped(IIW_FILES), id="IIW for documents"),
    ],
)
def test_a_bad_archive_leaves_nothing(server, root, capsys, name, content):
    server.files[f"/{name}"] = content
    assert run(root, name) == 1
    assert "damaged or is another archive" in capsys.readouterr().err
    assert list(root.iterdir()) == []


def test_an_interrupt_leaves_nothing(server, root):
    def interrupted(archive, folder):
        (folder / "54.png").touch()
        raise KeyboardInterrupt

    server.files["/iiw"] = zipped(IIW_FILES)
    with pytest.raises(KeyboardInterrupt):
        data_fetch.fetch(replace(data_fetch.SOURCES["iiw"], unpack=interrupted), root)
    assert list(root.iterdir()) == []


def test_no_member_lands_outside_the_set(server, root, tmp_path):
    strays = ["../../stray.png", str(tmp_path / "stray.png"), "iiw-dataset/data/../../../../7.png"]
    stray_files = dict.fromkeys(strays, b"stray")
    links = [("MIT-intrinsic/data/box", tmp_path), ("MIT-intrinsic/data/sun/mask.png", tmp_path / "link")]
    server.files["/iiw"] = zipped(stray_files | IIW_FILES)
    server.files["/mit"] = tarred(stray_files | MIT_FILES, links)
    assert run(root, "mit", "iiw") == 0
    assert len(contents(tmp_path)) == len(contents(root / "mit")) + len(contents(root / "iiw")) == 64 + 2
    assert not any(path.is_symlink() for path in tmp_path.rglob("*"))


def test_a_set_already_there_is_left_alone_but_an_empty_folder_is_filled(server, root):
    server.files["/iiw"] = zipped(IIW_FILES)
    (root / "iiw").mkdir(parents=True)
    assert run(root, "iiw") == 0
    (root / "iiw/54.png").write_bytes(b"edited")
    assert run(root, "iiw") == 0
    assert (root / "iiw/54.png").read_bytes() == b"edited"
    assert server.requests == ["/iiw"]


def test_the_environment_names_the_default_folder(server, root, monkeypatch):
    server.files["/iiw"] = zipped(IIW_FILES)
    monkeypatch.setenv("CSFNUMBA_DATA", str(root))
    assert data_fetch.main(["iiw"]) == 0
    assert (root / "iiw/54.json").exists()


def test_a_terminal_shows_progress(server, root, capsys, monkeypatch):
    server.files["/iiw"] = zipped(IIW_FILES)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert run(root, "iiw") == 0
    shown = capsys.readouterr().err
    assert "100%" in shown
    assert "unpacking" in shown


def test_one_archive_cannot_stand_for_two_sets(root, capsys):
    with pytest.raises(SystemExit):
        run(root, "mit", "iiw", "--archive", "both.zip")
    assert "one set" in capsys.readouterr().err
