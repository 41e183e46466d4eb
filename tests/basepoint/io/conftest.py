"""NYISO's sites as a server on loopback. Every request of gridstatus goes there, and no other host can be looked up."""

import io
import re
import socket
import threading
import zipfile
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit

import pytest

from tests.support.system import data


class Site(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.files = {}
        """By NYISO's daily file name."""
        self.faults = {}
        """A status and body, for paths that hold the key. A list is used up. A status of None never answers."""
        self.asked = []
        """The path of each request."""
        self.trickles, self.missing_bytes = False, 0
        self.closing = threading.Event()

    def post_day(self, day):
        self.files |= {path.name: path.read_bytes() for path in data(f"data/nyiso/days/{day}").iterdir()}

    def reply(self, path):
        self.asked.append(path)
        for part, fault in self.faults.items():
            if part in path and fault:
                return fault.pop(0) if isinstance(fault, list) else fault
        if daily := re.search(r"/(\w+)-(\d{8})\.csv$", path):
            name = f"{daily[2]}{daily[1]}.csv"
            return (200, self.files[name]) if name in self.files else (404, b"Not found")
        month, posting = re.search(r"/(\d{6})01(\w+)_csv\.zip$", path).groups()
        content = io.BytesIO()
        with zipfile.ZipFile(content, "w") as archive:
            for name, posted in self.files.items():
                if re.fullmatch(rf"{month}\d\d{posting}\.csv", name):
                    archive.writestr(name, posted)
        return 200, content.getvalue()


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        status, body = self.server.reply(self.path)
        if status is None:
            self.server.closing.wait()
            return
        self.send_response(status)
        self.send_header("Content-Length", str(len(body) + self.server.missing_bytes))
        self.end_headers()
        if not self.server.trickles:
            self.wfile.write(body)
            return
        with suppress(OSError):
            for byte in body:
                self.wfile.write(bytes([byte]))
                if self.server.closing.wait(0.02):
                    return

    def log_message(self, *_):
        pass


@pytest.fixture
def site(monkeypatch):
    pytest.importorskip("gridstatus", reason="needs the extra named prices")
    from requests.adapters import HTTPAdapter

    server, send, look_up = Site(), HTTPAdapter.send, socket.getaddrinfo

    def send_here(adapter, request, **options):
        request.url = f"http://127.0.0.1:{server.server_port}{urlsplit(request.url).path}"
        return send(adapter, request, **options | {"proxies": {}})

    def only_loopback(host, *rest, **options):
        assert host in ("127.0.0.1", "localhost"), f"a test tried to reach {host}"
        return look_up(host, *rest, **options)

    monkeypatch.setattr("basepoint.io.prices_download.RETRY_PAUSES", (0, 0))
    monkeypatch.setattr(HTTPAdapter, "send", send_here)
    monkeypatch.setattr(socket, "getaddrinfo", only_loopback)
    threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
    yield server
    server.closing.set()
    server.shutdown()
    server.server_close()
