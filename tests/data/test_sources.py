import hashlib
import threading
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from support import NATIONAL, public_file

import bayes_epi as be
from bayes_epi.data.sources import SOURCES, fetch

BODY = b"date,n\n2020-03-01,1\n"


@pytest.fixture
def server(tmp_path, monkeypatch):
    """Serves `server.body` on the loopback interface, in place of the source's host."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.server.requests += 1
            self.send_response(200)
            self.end_headers()
            self.wfile.write(self.server.body)

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.requests, server.body = 0, BODY
        url = f"http://127.0.0.1:{server.server_port}/counts.csv"
        source = replace(SOURCES["italy-national"], url=url, sha256=hashlib.sha256(BODY).hexdigest())
        monkeypatch.setitem(SOURCES, "italy-national", source)
        monkeypatch.setenv("BAYES_EPI_CACHE", str(tmp_path))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def test_downloads_once_and_again_if_damaged(server):
    assert fetch("italy-national").read_bytes() == fetch("italy-national").read_bytes() == BODY
    assert server.requests == 1
    fetch("italy-national").write_bytes(b"damaged")
    assert fetch("italy-national").read_bytes() == BODY


def test_a_wrong_download_is_not_kept(server, tmp_path):
    server.body = b"something else"
    with pytest.raises(be.InputError, match="checksum"):
        fetch("italy-national")
    assert not list(tmp_path.rglob("*.csv"))


def test_offline_says_to_pass_data(server):
    server.shutdown()
    server.server_close()
    with pytest.raises(be.InputError, match=r"offline.*--data"):
        be.load_study("italy")


def test_the_pinned_checksum_is_that_of_the_public_file():
    assert hashlib.sha256(public_file(NATIONAL).read_bytes()).hexdigest() == SOURCES["italy-national"].sha256


def test_a_copy_without_a_checksum_must_reach_its_last_day(server, tmp_path, monkeypatch):
    regions = replace(SOURCES["italy-regions"], url=SOURCES["italy-national"].url)
    monkeypatch.setitem(SOURCES, "italy-regions", regions)
    rows = [f"{day}T17:00:00,{region},5\n" for day in ("2020-02-24", regions.last_day) for region in range(21)]
    server.body = whole = "".join(["data,regione,n\n", *rows]).encode()
    path = fetch("italy-regions")
    for kept in (0, len(whole) // 2, -len(rows[-1]), -3):
        path.write_bytes(whole[:kept])
        assert fetch("italy-regions").read_bytes() == fetch("italy-regions").read_bytes() == whole
    assert server.requests == 5
    path.unlink()
    server.body = whole[: len(whole) // 2]
    with pytest.raises(be.InputError, match=r"cut short.*--data"):
        fetch("italy-regions")
    assert not path.exists()
