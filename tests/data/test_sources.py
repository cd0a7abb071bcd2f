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
