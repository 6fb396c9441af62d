import shutil
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest

from bgmgen.datasets import _download, _manifest


@pytest.fixture
def served(tmp_path, monkeypatch):
    """A loopback server that stands in for every manifest's host, with an empty cache and no data folder.

    ``served.files`` maps file names to their bytes; a name in ``served.cut`` stops halfway. ``served.faults``
    are statuses to answer first, and ``served.pauses`` the waits that the client would have made.
    """

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            name = self.path.rsplit("/", 1)[-1]
            server.requests.append(name)
            if server.faults:
                self.send_response(server.faults.pop(0))
                self.send_header("Retry-After", "1")
                return self.end_headers()
            if name not in server.files:
                return self.send_error(404)
            body = server.files[name]
            self.send_response(200)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body[: len(body) // 2] if name in server.cut else body)

        def log_message(self, *args):
            pass

    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    server.files, server.cut, server.requests = {}, set(), []
    server.faults, server.pauses = [], []
    monkeypatch.setattr(_download, "time", SimpleNamespace(sleep=server.pauses.append))
    server.address, server.cache = f"http://127.0.0.1:{server.server_port}", tmp_path / "cache"
    server.manifests = shutil.copytree(_manifest.FOLDER, tmp_path / "manifests")
    for path in server.manifests.iterdir():
        path.write_bytes(path.read_bytes().replace(b'url = "https://', f'url = "{server.address}/'.encode()))
    monkeypatch.setattr(_manifest, "FOLDER", server.manifests)
    monkeypatch.setenv("BGMGEN_CACHE", str(server.cache))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.delenv("BGMGEN_DATA", raising=False)
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    yield server
    server.shutdown()
    server.server_close()
