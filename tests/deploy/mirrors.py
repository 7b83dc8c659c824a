"""Web servers on loopback that answer after a delay, which a test may change."""

import contextlib
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.paths.append(self.path)
        time.sleep(self.server.delay)
        with contextlib.suppress(OSError):
            self.send_response(self.server.status)
            self.end_headers()
            self.wfile.write(b"Origin: Debian\n")

    def log_message(self, *_):
        pass


class Mirror(ThreadingHTTPServer):
    def __init__(self, delay, status=200):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.delay, self.status, self.paths = delay, status, []
        self.url = f"http://127.0.0.1:{self.server_port}/debian/"

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=[0.02], daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()
