"""A stand-in for Overpass and Nominatim, on loopback."""

import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote_plus

import shapely

from tests.maps import overpass_json

BOX = (9.99, -0.01, 10.03, 0.02)
HANG = "hang"
_PLACE = {
    "display_name": "Blockton",
    "importance": 0.5,
    "lon": "10.01",
    "lat": "0.005",
    "boundingbox": [str(BOX[side]) for side in (1, 3, 0, 2)],
    "geojson": shapely.geometry.mapping(shapely.box(*BOX)),
}


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self._answer(json.dumps([_PLACE]))

    def do_POST(self):
        self._answer(self.server.map)

    def _answer(self, usual):
        query = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
        self.server.requests.append((self.path, unquote_plus(query)))
        reply = self.server.faults.pop(0) if self.server.faults else None
        reply = reply or (200, usual, {})
        if reply == HANG:
            self.server.closing.wait()
            return
        status, body, headers = reply
        self.send_response(status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body.encode())

    def log_message(self, *_):
        pass


@contextmanager
def serve_osm(monkeypatch):
    """Downloads go here. Each of `faults` (status, body, headers) or None is the next reply."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        server.requests, server.faults, server.closing = [], [], threading.Event()
        server.map = overpass_json()
        server.url = f"http://127.0.0.1:{server.server_port}"
        monkeypatch.setenv("CHARGEPLAN_OVERPASS_URL", server.url)
        monkeypatch.setenv("CHARGEPLAN_NOMINATIM_URL", server.url)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.closing.set()
            server.shutdown()
