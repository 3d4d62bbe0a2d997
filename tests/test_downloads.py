"""Downloading, against a server on this machine only."""

import hashlib
import socket
import threading
from dataclasses import replace
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest

from econrep.downloads import DatasetUnavailableError, Remote, fetch

CONTENT = b"a,b\n1,2\n"


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.delenv("ECONREP_MIRROR", raising=False)
    monkeypatch.delenv("ECONREP_OFFLINE", raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr("pooch.core.time.sleep", lambda seconds: None)
    monkeypatch.setattr("pooch.os_cache", lambda name: tmp_path / "cache")
    return tmp_path / "cache"


@pytest.fixture
def faults():
    """What the server does to its next requests, before it serves the file."""
    return []


@pytest.fixture
def remote(tmp_path, cache, faults):
    class Handler(SimpleHTTPRequestHandler):
        def do_GET(self):
            if not faults:
                super().do_GET()
            elif (fault := faults.pop(0)) == "cut short":
                self.send_response(200)
                self.send_header("Content-Length", str(len(CONTENT)))
                self.end_headers()
                self.wfile.write(CONTENT[:3])
            elif fault != "hang up":
                self.send_error(fault)

    (tmp_path / "served.csv").write_bytes(CONTENT)
    handler = partial(Handler, directory=tmp_path)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}/served.csv"
        yield Remote("data.csv", url, hashlib.sha256(CONTENT).hexdigest())
        server.shutdown()


def test_downloads_once_and_mends_a_damaged_cache(remote, tmp_path):
    fetch(remote).write_bytes(b"a,")
    assert fetch(remote).read_bytes() == CONTENT
    (tmp_path / "served.csv").unlink()
    assert fetch(remote).read_bytes() == CONTENT


@pytest.mark.parametrize("fault", [{"sha256": "0"}, {"check": lambda path: False}])
def test_a_wrong_file_is_not_kept(remote, cache, fault):
    with pytest.raises(DatasetUnavailableError, match="fails its check"):
        fetch(replace(remote, **fault))
    assert list(cache.iterdir()) == []


def test_failures_name_the_address_and_the_folder(remote, cache, tmp_path, monkeypatch):
    (tmp_path / "served.csv").unlink()
    for offline, reason in [("0", "HTTP 404"), ("1", "forbids downloads")]:
        monkeypatch.setenv("ECONREP_OFFLINE", offline)
        with pytest.raises(DatasetUnavailableError, match=reason) as caught:
            fetch(remote)
        assert remote.url in str(caught.value)
        assert str(cache) in str(caught.value)


def test_the_mirror_comes_first_and_is_checked(remote, tmp_path, monkeypatch):
    monkeypatch.setenv("ECONREP_MIRROR", str(tmp_path))
    (tmp_path / "data.csv").write_bytes(CONTENT)
    assert fetch(remote) == tmp_path / "data.csv"
    (tmp_path / "data.csv").write_bytes(b"other")
    with pytest.raises(ValueError, match="not the expected file"):
        fetch(remote)


@pytest.mark.parametrize("fault", [429, 503, "cut short", "hang up"])
def test_a_passing_fault_is_retried(remote, faults, fault):
    faults += [fault, fault]
    assert fetch(remote).read_bytes() == CONTENT


@pytest.mark.parametrize(("status", "attempts"), [(503, 3), (404, 1)])
def test_a_lasting_fault_gives_its_status(remote, faults, status, attempts):
    faults += [status] * 5
    with pytest.raises(DatasetUnavailableError, match=f"HTTP {status}"):
        fetch(remote)
    assert len(faults) == 5 - attempts


def test_no_network_fails_at_once(remote, monkeypatch):
    monkeypatch.setattr("pooch.core.time.sleep", lambda seconds: pytest.fail("it waited"))
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        with pytest.raises(DatasetUnavailableError, match="out of reach"):
            fetch(replace(remote, url=f"http://127.0.0.1:{unused.getsockname()[1]}/a"))
