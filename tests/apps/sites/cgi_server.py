"""Serves one CGI program on $PORT: cgi_server.py PROGRAM."""

import os
import subprocess
import sys
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        path, _, query = self.path.partition("?")
        if path != "/":
            return self.send_error(404)
        asked = {
            "REQUEST_METHOD": "GET",
            "QUERY_STRING": query,
            "SCRIPT_NAME": "/",
            "HTTP_HOST": self.headers["Host"],
        }
        env = {**os.environ, **asked, "GATEWAY_INTERFACE": "CGI/1.1"}
        answer = subprocess.run(sys.argv[1:], env=env, capture_output=True).stdout
        status = answer.split(b"\r\n")[0][8:] if answer.startswith(b"Status:") else b"200 OK"
        self.wfile.write(b"HTTP/1.0 " + status + b"\r\n" + answer)


ThreadingHTTPServer.request_queue_size = 64
ThreadingHTTPServer(("127.0.0.1", int(os.environ["PORT"])), Handler).serve_forever()
