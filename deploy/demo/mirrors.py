"""The three mirrors of mirrors.txt, on loopback, for trying out a fleet that measures and acts.

DELETE breaks one and PUT mends it. The server ends once nothing has asked it for a minute.
"""

import sys
import time
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

PORT = 7499
DELAYS = {"fra": 0.05, "ams": 0.3, "lon": 0.6}

broken: set[str] = set()


class Mirror(BaseHTTPRequestHandler):
    @property
    def name(self) -> str:
        return self.path.strip("/")

    def do_GET(self) -> None:
        if self.name in broken:
            self.answer(HTTPStatus.SERVICE_UNAVAILABLE, "broken")
        else:
            time.sleep(DELAYS.get(self.name, 0))
            self.answer(HTTPStatus.OK, "working")

    def do_DELETE(self) -> None:
        broken.add(self.name)
        self.answer(HTTPStatus.OK, "now broken")

    def do_PUT(self) -> None:
        broken.discard(self.name)
        self.answer(HTTPStatus.OK, "working again")

    def answer(self, status: HTTPStatus, state: str) -> None:
        if self.name not in DELAYS:
            self.send_error(HTTPStatus.NOT_FOUND)
            return
        self.send_response(status)
        self.end_headers()
        self.wfile.write(f"{self.name} is {state}\n".encode())

    def log_message(self, *_: object) -> None:
        """The terminal is shared with `rankmesh up`."""


class Server(ThreadingHTTPServer):
    timeout = 60
    request_queue_size = 128

    def handle_timeout(self) -> None:
        sys.exit()

    def handle_error(self, request: object, client_address: object) -> None:
        """A probe hangs up as soon as it has the first byte."""


if __name__ == "__main__":
    try:
        server = Server(("127.0.0.1", PORT), Mirror)
    except OSError as error:
        sys.exit(f"mirrors.py: port {PORT}: {error.strerror}; are the mirrors running already?")
    while True:
        server.handle_request()
