"""Getting the encoder's file. A few bytes stand in for it, and a loopback server for the hub."""

import hashlib
import importlib
import multiprocessing
import os
import re
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import numpy as np
import pytest

import csfnumba
from csfnumba import engine
from csfnumba._api import memory
from csfnumba._cli import main
from csfnumba._networks.encoder import checkpoint
from csfnumba._networks.encoder.checkpoint import load_encoder
from csfnumba._networks.encoder.published import REVISION
from csfnumba.evaluation import evaluate

huggingface_hub = pytest.importorskip("huggingface_hub", reason="needs the extra 'best'")
safetensors_numpy = pytest.importorskip("safetensors.numpy", reason="needs the extra 'best'")
constants = importlib.import_module("huggingface_hub.constants")

CONTENT = safetensors_numpy.save({"weight": np.float32([1, 2, 3])})
DIGEST = hashlib.sha256(CONTENT).hexdigest()
DAMAGED = CONTENT[:-1] + b"\0"
ADDRESS = f"/facebook/dinov2-small/resolve/{REVISION}/model.safetensors"


class Handler(BaseHTTPRequestHandler):
    def do_HEAD(self):
        self.server.requests.append(f"{self.command} {self.path}")
        self.send_response(self.server.status if self.path == ADDRESS else 404)
        self.send_header("X-Repo-Commit", REVISION)
        self.send_header("ETag", f'"{DIGEST}"')
        self.send_header("Content-Length", str(len(CONTENT)))
        self.send_header("X-HF-Warning", "topic; The client logs this as a warning.")
        self.end_headers()

    def do_GET(self):
        self.do_HEAD()
        self.wfile.write(self.server.content)

    def log_message(self, *_):
        pass


def use_endpoint(monkeypatch, port):
    endpoint = f"http://127.0.0.1:{port}"
    monkeypatch.setattr(constants, "ENDPOINT", endpoint)
    template = endpoint + "/{repo_id}/resolve/{revision}/{filename}"
    monkeypatch.setattr(constants, "HUGGINGFACE_CO_URL_TEMPLATE", template)


@pytest.fixture(autouse=True)
def hub(tmp_path, monkeypatch):
    """The server, in a process that has not loaded the encoder and whose cache is empty."""
    monkeypatch.setattr(checkpoint, "_encoder", None)
    monkeypatch.setattr(checkpoint, "FILE_BYTES", len(CONTENT))
    monkeypatch.setattr(checkpoint, "LOADED_BYTES", 0)
    monkeypatch.setattr(checkpoint, "SHA256", DIGEST)
    monkeypatch.setattr(checkpoint, "build_transformer", lambda tensor: tensor("weight").tolist())
    monkeypatch.setattr(constants, "HF_HUB_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(constants, "HF_HUB_OFFLINE", False)
    monkeypatch.setattr(constants, "HF_HUB_DISABLE_TELEMETRY", True)
    monkeypatch.setattr(constants, "HF_HUB_DISABLE_IMPLICIT_TOKEN", True)
    monkeypatch.delenv("CSFNUMBA_MODELS", raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    huggingface_hub.close_session()  # It has read the proxies.
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.requests = []
        server.status = 200
        server.content = CONTENT
        use_endpoint(monkeypatch, server.server_port)
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        yield server
        server.shutdown()
        thread.join()
    huggingface_hub.close_session()


@pytest.fixture
def models(tmp_path, monkeypatch):
    """The empty folder CSFNUMBA_MODELS, where the hub's client is not installed."""
    folder = tmp_path / "my [models]"
    folder.mkdir()
    monkeypatch.setenv("CSFNUMBA_MODELS", str(folder))
    uninstall(monkeypatch, "huggingface_hub")
    return folder


def uninstall(monkeypatch, package):
    monkeypatch.setitem(sys.modules, package, None)
    monkeypatch.delitem(sys.modules, "csfnumba._networks.encoder.hub", raising=False)


def put(path, content=CONTENT):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content)


def test_the_pinned_revision_is_downloaded_once_and_then_needs_no_network(hub):
    notices = []
    assert load_encoder(lambda: notices.append("first")) == [1, 2, 3]
    assert hub.requests.count(f"GET {ADDRESS}") == 1
    hub.requests.clear()
    checkpoint._encoder = None
    assert load_encoder(lambda: notices.append("second")) == [1, 2, 3]
    assert hub.requests == []
    assert notices == ["first"]


SILENT_DOWNLOAD = """
import logging, multiprocessing, os, sys, threading
import csfnumba

csfnumba.decompose([[0.2, 0.5]])
assert not {"huggingface_hub", "safetensors"} & set(sys.modules)

def state():
    start_method = multiprocessing.get_start_method(allow_none=True)
    return dict(os.environ), start_method, threading.enumerate(), list(logging.root.handlers)

before = state()
from csfnumba._networks.encoder.hub import fetch_into_cache

assert fetch_into_cache(lambda: None).is_file()
assert state() == before
assert not any(handler.filters for handler in logging.getLogger("huggingface_hub").handlers)
"""


def test_the_default_imports_no_extra_and_a_download_is_silent_and_leaves_no_state(tmp_path):
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("HF_")}
    # With that position, the client shows its bars without a terminal too.
    ours = {"HF_HOME": str(tmp_path), "HF_ENDPOINT": constants.ENDPOINT, "TQDM_POSITION": "-1"}
    command = [sys.executable, "-c", SILENT_DOWNLOAD]
    done = subprocess.run(command, env=inherited | ours, capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


def test_without_a_network_the_error_comes_without_retries(monkeypatch):
    waits = []
    monkeypatch.setattr(time, "sleep", waits.append)
    with socket.socket() as not_listening:
        not_listening.bind(("127.0.0.1", 0))
        use_endpoint(monkeypatch, not_listening.getsockname()[1])
        with pytest.raises(ValueError, match=r"could not be downloaded.*network.*CSFNUMBA_MODELS"):
            load_encoder()
    assert waits == []


@pytest.mark.parametrize("status", [403, 404, 429, 503])
def test_a_refusal_by_the_hub_is_named_and_not_remembered(hub, status):
    hub.status = status
    with pytest.raises(ValueError, match=rf"could not be downloaded.*{status}.*CSFNUMBA_MODELS"):
        load_encoder()
    assert len(hub.requests) == 1
    hub.status = 200
    assert load_encoder() == [1, 2, 3]


def test_offline_mode_uses_only_the_cache(hub, monkeypatch):
    monkeypatch.setattr(constants, "HF_HUB_OFFLINE", True)
    with pytest.raises(ValueError, match=r"HF_HUB_OFFLINE.*precompile --preset best"):
        load_encoder()
    assert hub.requests == []
    put(
        Path(constants.HF_HUB_CACHE, f"models--facebook--dinov2-small/snapshots/{REVISION}/model.safetensors")
    )
    assert load_encoder() == [1, 2, 3]


def test_a_cache_that_cannot_be_written_is_named(tmp_path):
    (tmp_path / "cache").write_text("A file is in the way, which stops root too.")
    with pytest.raises(ValueError, match=r"cannot be kept in the cache.*Set HF_HUB_CACHE"):
        load_encoder()


def test_deleting_the_damaged_file_that_the_error_names_cures_the_cache(hub):
    hub.content = DAMAGED
    with pytest.raises(ValueError, match=r"damaged.*SHA-256.*Delete it") as caught:
        load_encoder()
    hub.content = CONTENT
    os.remove(re.search(r"'best', (.*), is damaged", str(caught.value))[1])
    assert load_encoder() == [1, 2, 3]


@pytest.mark.parametrize(
    "place",
    [
        "model.safetensors",
        "dinov2-small.safetensors",
        "dinov2-small/model.safetensors",
        "facebook--dinov2-small/model.safetensors",
        "facebook/dinov2-small/model.safetensors",
        f"models--facebook--dinov2-small/snapshots/{REVISION}/model.safetensors",
        f"hub/models--facebook--dinov2-small/snapshots/{REVISION}/model.safetensors",
    ],
)
def test_the_folder_serves_without_the_hub_even_beside_another_model(models, place):
    put(models / "model.safetensors", b"another model")
    put(models / place)
    assert load_encoder() == [1, 2, 3]


def test_the_variable_may_name_the_file_itself(models, monkeypatch):
    put(models / "encoder")
    monkeypatch.setenv("CSFNUMBA_MODELS", str(models / "encoder"))
    assert load_encoder() == [1, 2, 3]


@pytest.mark.parametrize(
    ("prepare", "cause"),
    [
        (lambda path: path.parent.rmdir(), "does not exist"),
        (lambda path: None, "has no model.safetensors"),
        (lambda path: put(path, b""), "damaged or another file: it has 0 bytes"),
        (lambda path: put(path, CONTENT[:40]), "damaged or another file: it has 40 bytes"),
        (lambda path: put(path, DAMAGED), "damaged or another file: its SHA-256"),
        (lambda path: path.with_name("dinov2-small.safetensors").symlink_to("gone"), "cannot be read"),
    ],
)
def test_a_fault_of_the_folder_is_named_with_the_files_address(models, prepare, cause):
    prepare(models / "model.safetensors")
    with pytest.raises(ValueError, match=rf"my \[models\].*{cause}.*https://huggingface.co{ADDRESS}"):
        load_encoder()


@pytest.mark.parametrize("package", ["huggingface_hub", "safetensors"])
def test_a_missing_extra_is_named_before_any_download(hub, monkeypatch, package):
    uninstall(monkeypatch, package)
    with pytest.raises(ValueError, match=rf'{package}.*pip install "csfnumba\[best\]"'):
        load_encoder()
    assert hub.requests == []


def test_an_encoder_that_does_not_fit_in_memory_is_refused(hub, monkeypatch):
    monkeypatch.setattr(memory, "available_memory", lambda: 50_000_000)
    with pytest.raises(MemoryError, match=r"encoder.*0.05 GB are available"):
        csfnumba.decompose(np.ones((4, 4)), preset="best")
    assert hub.requests == []


def test_many_threads_load_it_once(hub):
    with ThreadPoolExecutor(4) as pool:
        loaded = [pool.submit(load_encoder) for _ in range(4)]
    assert len({id(future.result()) for future in loaded}) == 1
    assert hub.requests.count(f"GET {ADDRESS}") == 1


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_child_that_is_forked_during_the_loading_loads_it_too(models, monkeypatch):
    put(models / "model.safetensors")
    child = multiprocessing.get_context("fork").Process(target=load_encoder, daemon=True)

    def build_after_a_fork(_tensor):
        monkeypatch.setattr(checkpoint, "build_transformer", lambda _: "in the child")
        child.start()
        return "in the parent"

    monkeypatch.setattr(checkpoint, "build_transformer", build_after_a_fork)
    load_encoder()
    child.join(60)
    assert child.exitcode == 0


def test_the_engine_refuses_the_preset_by_name_without_a_download(hub):
    with pytest.raises(ValueError, match=r"'best'.*engine"):
        engine.prepare(np.ones((4, 4)), preset="best")
    assert hub.requests == []


@pytest.mark.usefixtures("models")
def test_no_function_starts_its_work_without_the_encoder(photos):
    def fail(*_):
        raise AssertionError("the work has begun")

    photos("a.png", "set/case/image.png", "set/case/albedo.png")
    for call in (
        lambda: csfnumba.decompose("a.png", preset="best", progress=fail),
        lambda: csfnumba.remove_shadows("a.png", preset="best", progress=fail),
        lambda: csfnumba.decompose_files("a.png", "out", preset="best", progress=fail, report="out/r.json"),
        lambda: csfnumba.precompile(preset="best"),
        lambda: evaluate("albedo", "set", preset="best", progress=fail),
    ):
        with pytest.raises(ValueError, match="CSFNUMBA_MODELS"):
            call()
    assert not Path("out").exists()


@pytest.mark.usefixtures("models")
@pytest.mark.parametrize(
    "command",
    [
        "decompose a.png b.png -o out",
        "decompose a.png b.png -o out --jobs 2",
        "remove-shadows a.png b.png -o out --scheduler unused",
        "evaluate albedo set",
        "precompile",
    ],
)
def test_a_command_says_it_once_before_it_starts_any_worker(photos, capsys, monkeypatch, command):
    monkeypatch.setattr("csfnumba._cli.batch._workers", None)
    photos("a.png", "b.png", "set/case/image.png", "set/case/albedo.png")
    assert main([*command.split(), "--preset", "best"]) == 1
    said = capsys.readouterr()
    (line,) = said.err.splitlines()
    assert "CSFNUMBA_MODELS" in line
    assert said.out == ""
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("options", "downloads"), [([], 0), (["--preset", "flat"], 0), (["--preset", "best"], 1)]
)
def test_precompile_downloads_only_for_best_and_says_so(hub, capsys, monkeypatch, options, downloads):
    monkeypatch.setattr("csfnumba._cli.precompile.precompile", lambda: None)
    assert main(["precompile", *options]) == 0
    assert hub.requests.count(f"GET {ADDRESS}") == downloads
    assert capsys.readouterr().err.count("downloading the encoder") == downloads
