"""The service as an operator would run it: behind a proxy, on its own Redis, with a street map."""

from contextlib import ExitStack, closing, contextmanager, suppress
from http.client import HTTPConnection, HTTPException
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple

from tests.processes import InThread, Service, Valkey

PREFIX = "/fleet/stc"
CREDIT = "<b>Tiles</b> & more"
_OF_ONE_HOP = {"connection", "content-length", "transfer-encoding", "date", "server"}


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def answer(self, status, headers=(), body=b""):
        self.send_response(status)
        for name, value in [*headers, ("content-length", len(body))]:
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def handle(self):
        with suppress(OSError):  # A page that is closed hangs up.
            super().handle()

    def log_message(self, *_):
        pass


class _Tiles(_Handler):
    def do_GET(self):
        blank = b'<svg xmlns="http://www.w3.org/2000/svg"/>'
        self.answer(200, [("content-type", "image/svg+xml")], blank)


class _Proxy(_Handler):
    def pass_on(self):
        body = self.rfile.read(int(self.headers.get("content-length", 0)))
        if not self.path.startswith(f"{PREFIX}/"):
            return self.answer(404)
        try:
            with closing(HTTPConnection("127.0.0.1", self.server.service_port)) as service:
                service.request(self.command, self.path.removeprefix(PREFIX), body, self.headers)
                response = service.getresponse()
                content = response.read()
        except (OSError, HTTPException):
            return self.answer(502)
        headers = [each for each in response.getheaders() if each[0].lower() not in _OF_ONE_HOP]
        return self.answer(response.status, headers, content)

    do_GET = do_POST = do_PUT = do_DELETE = pass_on  # noqa: N815


class _Server(InThread, ThreadingHTTPServer):
    request_queue_size = 64

    def __init__(self, handler):
        super().__init__(("127.0.0.1", 0), handler)
        self.url = f"http://127.0.0.1:{self.server_address[1]}"


class Site(NamedTuple):
    url: str
    """The proxy offers the service here."""
    tile_origin: str
    redis_url: str
    service: Service


@contextmanager
def running_site(folder, *options, **variables):
    """Start Redis, a tile server, the service and a proxy. Hooks may call loopback."""
    with ExitStack() as stack:
        store = stack.enter_context(Valkey(folder / "redis"))
        tiles, proxy = (stack.enter_context(_Server(each)) for each in (_Tiles, _Proxy))
        options += "--redis-url", store.url, "--root-path", PREFIX, "--webhook-host", "127.0.0.1"
        options += "--tile-url", f"{tiles.url}/{{z}}/{{x}}/{{y}}.svg", "--tile-attribution", CREDIT
        service = stack.enter_context(Service(folder, *options, **variables))
        proxy.service_port = service.port
        yield Site(proxy.url + PREFIX, tiles.url, store.url, service)
    assert "Traceback" not in service.log.read_text()
