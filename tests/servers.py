"""Servers on 127.0.0.1 for the tests of URLs. Each records requests, and can be made to fail."""

import contextlib
import http.client
import os
import re
import threading
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from unittest import mock
from urllib.parse import unquote, urlsplit

ACCESS_KEY, SECRET_KEY = "AKIADUMMYACCESSKEY00", "dummy/secret/key"


@contextlib.contextmanager
def serving(folder, **traits):
    """Serve a folder with range requests, and give its base URL, which has no slash at its end."""
    with WebServer(folder, **traits) as server:
        yield server.url


@dataclass
class Request:
    method: str
    target: str
    """The path and the query, as they were sent."""
    headers: dict
    sent: int = 0
    """The bytes of the reply's body."""

    @property
    def path(self):
        return unquote(urlsplit(self.target).path)

    @property
    def query(self):
        return urlsplit(self.target).query


class _Server(ThreadingHTTPServer):
    """`fault` is asked about each request. It gives None for the true reply, a status, a status
    with headers, "drop" for no reply, "cut" for half of the body, or "stall"."""

    request_queue_size = 64

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.requests, self.fault = [], lambda request: None
        self.is_closed = threading.Event()

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *exception):
        self.is_closed.set()
        self.shutdown()
        self.server_close()

    def handle_error(self, request, address):
        pass  # Clients hang up when they have seen enough.

    @property
    def sent(self):
        return sum(request.sent for request in self.requests)

    def fail(self, *faults, when=lambda request: True):
        """Answer the next requests that suit `when` with these faults, one each."""
        left = iter(faults)
        self.fault = lambda request: next(left, None) if when(request) else None


class WebServer(_Server):
    """It refuses HEAD, as the server of a presigned URL does."""

    def __init__(self, folder, *, ranges=True, etags=True, lengths=True):
        super().__init__()
        self.folder, self.ranges, self.etags, self.lengths = Path(folder), ranges, etags, lengths

    def reply(self, request, body):
        path = self.folder / request.path.lstrip("/")
        if request.method != "GET" or not path.resolve().is_relative_to(self.folder.resolve()):
            return 403, {}, b""
        if path.is_dir():
            return 200, {"Content-Type": "text/html"}, b"<!DOCTYPE html><title>Index</title>"
        if not path.is_file():
            return 404, {}, b""
        status = path.stat()
        size = status.st_size
        headers = {"ETag": f'"{status.st_mtime_ns:x}-{size:x}"'} if self.etags else {}
        wanted = re.fullmatch(r"bytes=(\d*)-(\d*)", request.headers.get("range", ""))
        if not (wanted and self.ranges):
            chunked = {} if self.lengths else {"Transfer-Encoding": "chunked"}
            return 200, headers | chunked, path.read_bytes()
        start = int(wanted[1]) if wanted[1] else max(size - int(wanted[2]), 0)
        stop = min(int(wanted[2]) + 1, size) if wanted[1] and wanted[2] else size
        if start >= size:
            return 416, {"Content-Range": f"bytes */{size}"}, b""
        headers["Content-Range"] = f"bytes {start}-{stop - 1}/{size}"
        with path.open("rb") as file:
            file.seek(start)
            return 206, headers, file.read(stop - start)


class S3Server(_Server):
    """moto's server behind a front that can fail. Inside `with`, the AWS_* variables name it."""

    def __enter__(self):
        import boto3
        from moto.server import ThreadedMotoServer

        super().__enter__()
        others = {name: text for name, text in os.environ.items() if not name.startswith("AWS_")}
        self.environment = {
            "AWS_ENDPOINT_URL": self.url,
            "AWS_ACCESS_KEY_ID": ACCESS_KEY,
            "AWS_SECRET_ACCESS_KEY": SECRET_KEY,
            "AWS_REGION": "us-east-1",
            "AWS_EC2_METADATA_DISABLED": "true",
            "AWS_CONFIG_FILE": os.devnull,
            "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        }
        self._patch = mock.patch.dict(os.environ, others | self.environment, clear=True)
        self._patch.start()
        self._moto = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
        self._moto.start()
        self._one_at_a_time = threading.Lock()  # moto is not safe for threads.
        self._port = self._moto.get_host_and_port()[1]
        self.client = boto3.Session().client("s3", endpoint_url=f"http://127.0.0.1:{self._port}")
        """It goes past the front, so it is neither recorded nor made to fail."""
        return self

    def __exit__(self, *exception):
        self._moto.stop()
        self._patch.stop()
        super().__exit__()

    def reply(self, request, body):
        moto = http.client.HTTPConnection("127.0.0.1", self._port)
        with self._one_at_a_time, contextlib.closing(moto):
            moto.request(request.method, request.target, body, request.headers)
            reply = moto.getresponse()
            own = ("connection", "transfer-encoding", "server", "date")
            headers = {k.title(): v for k, v in reply.getheaders() if k.lower() not in own}
            return reply.status, headers, reply.read()


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def answer(self):
        headers = {name.lower(): value for name, value in self.headers.items()}
        request = Request(self.command, self.path, headers)
        given = self.rfile.read(length := int(headers.get("content-length", 0)))
        if len(given) < length:  # The client has given up, and moto would wait for the rest.
            self.close_connection = True
            return
        self.server.requests.append(request)
        fault = self.server.fault(request)
        self.close_connection |= isinstance(fault, str)
        if fault == "stall":
            self.server.is_closed.wait()
        if fault in ("drop", "stall"):
            return
        if fault in (None, "cut"):
            status, headers, body = self.server.reply(request, given)
        else:
            status, headers = fault if isinstance(fault, tuple) else (fault, {})
            body = f"<Error>{request.target}</Error>".encode()  # Real ones repeat the request too.
        if "Transfer-Encoding" in headers:
            body = b"%x\r\n%b\r\n0\r\n\r\n" % (len(body), body)
        else:
            headers = {"Content-Length": len(body)} | headers
        if self.close_connection:  # Or else the next request may fail on it too.
            headers["Connection"] = "close"
        self.send_response(status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        if self.command != "HEAD":
            request.sent = len(body) // 2 if fault == "cut" else len(body)
            self.wfile.write(body[: request.sent])

    do_GET = do_HEAD = do_PUT = do_POST = do_DELETE = answer

    def log_message(self, *arguments):
        pass
