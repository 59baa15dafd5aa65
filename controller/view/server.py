"""Serves the page to browsers on this machine. No request reaches the service, so none can change anything."""

from __future__ import annotations

import re
import sys
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any

from controller.analysis.shapes import SCENE_SCRIPT
from controller.errors import InputError
from controller.view.watcher import LiveWatcher

LOOPBACK = "127.0.0.1"
# A foreign page can point its own name at the loopback address, but the browser still sends that name. Any port is
# allowed, since an SSH tunnel may have another.
_OWN_HOST = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d+)?", re.IGNORECASE)
_FILES = {
    "/": (Path(__file__).with_name("page.html"), "text/html"),
    "/scene.js": (SCENE_SCRIPT, "text/javascript"),
    "/live.js": (Path(__file__).with_name("live.js"), "text/javascript"),
}
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; connect-src 'self'; style-src 'unsafe-inline'; img-src data:; "
        "frame-ancestors 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


class ViewServer(ThreadingHTTPServer):
    def __init__(self, port: int, watcher: LiveWatcher, cab: bool = False) -> None:
        """With `cab`, the address that it gives shows the cab's panel even if the service has no `--driver`."""
        self.watcher, self._cab = watcher, cab
        try:
            super().__init__((LOOPBACK, port), _Handler)
        except OSError as error:
            raise InputError(f"cannot listen on port {port}: {error.strerror}; choose another with --port") from error

    @property
    def url(self) -> str:
        return f"http://{LOOPBACK}:{self.server_port}/{'#cab' * self._cab}"

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exc_info()[1], ConnectionError):  # a browser that is closed is no error
            super().handle_error(request, client_address)


class _Handler(BaseHTTPRequestHandler):
    server: ViewServer
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    timeout = 30  # s, after which an idle connection gives its thread back

    def do_GET(self) -> None:
        hosts, route = self.headers.get_all("Host", []), self.path.partition("?")[0]
        if len(hosts) != 1 or not _OWN_HOST.fullmatch(hosts[0].strip()):
            self.send_error(HTTPStatus.FORBIDDEN, explain="Open the view as 127.0.0.1 or localhost")
        elif route in _FILES:
            file, kind = _FILES[route]
            self._send(file.read_bytes(), kind)
        elif route == "/status.json":
            self._send(self.server.watcher.status_json(), "application/json")
        elif route == "/scene.json":
            self._send(self.server.watcher.scene_json(), "application/json")
        else:
            self.send_error(HTTPStatus.NOT_FOUND)

    def _refuse(self) -> None:
        self.send_error(HTTPStatus.METHOD_NOT_ALLOWED, explain="The view can only look")

    do_POST = do_PUT = do_PATCH = do_DELETE = _refuse

    def _send(self, body: bytes, kind: str) -> None:
        self.send_response(HTTPStatus.OK)
        for name, value in {"Content-Type": f"{kind}; charset=utf-8", "Content-Length": len(body), **_HEADERS}.items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *args: Any) -> None:
        """A page asks ten times a second."""
