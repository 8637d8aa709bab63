"""A web server on the loopback address, which serves one file and can misbehave."""

import threading
import zlib
from http.server import BaseHTTPRequestHandler, HTTPServer


class WebServer(HTTPServer):
    body = b""
    cut_after = None
    honours_ranges = True

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}/file.tgz"
        self.offsets = []

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=[0.01]).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server = self.server
        version = f'"{zlib.crc32(server.body)}"'
        resumes = server.honours_ranges and self.headers["If-Range"] == version
        offset = int(self.headers["Range"].removeprefix("bytes=").rstrip("-")) if resumes else 0
        server.offsets.append(offset)
        if self.path != "/file.tgz":
            return self.send_error(404)
        if offset >= len(server.body):
            return self.send_error(416)
        self.send_response(206 if resumes else 200)
        self.send_header("ETag", version)
        self.send_header("Content-Length", str(len(server.body) - offset))
        self.end_headers()
        self.wfile.write(server.body[offset:][: server.cut_after])

    def log_message(self, *_):
        pass
