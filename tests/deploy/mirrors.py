"""Web servers on loopback that answer after a delay, which a test may change."""

import contextlib
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.paths.append(self.path)
        reply = vars(self.server) | (self.server.first.pop(0) if self.server.first else {})
        time.sleep(reply["delay"])
        with contextlib.suppress(OSError):
            self.send_response(reply["status"])
            for name, value in reply["headers"].items():
                self.send_header(name, value)
            self.end_headers()
            for piece in reply["body"]:
                self.wfile.write(piece)
                time.sleep(reply["pause"])

    def log_message(self, *_):
        pass


class Mirror(ThreadingHTTPServer):
    """It pauses after each piece of `body`. `first` has what differs in its first replies."""

    def __init__(
        self, delay, status=200, body=(b"Origin: Debian\n",), pause=0, headers=(), first=()
    ):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.delay, self.status, self.paths = delay, status, []
        self.body, self.pause, self.headers, self.first = body, pause, dict(headers), list(first)
        self.url = f"http://127.0.0.1:{self.server_port}/debian/"

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=[0.02], daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()
