"""Answers / on $PORT with what the command in its arguments prints."""

import os
import subprocess
import sys
from http.server import BaseHTTPRequestHandler, HTTPServer


class Page(BaseHTTPRequestHandler):
    def do_GET(self) -> None:
        if self.path != "/":
            self.send_error(404)
            return
        done = subprocess.run(sys.argv[1:], stdout=subprocess.PIPE)
        self.send_response(200 if len(done.stdout.split()) == 6 else 500)
        self.end_headers()
        self.wfile.write(done.stdout)


HTTPServer(("127.0.0.1", int(os.environ["PORT"])), Page).serve_forever()
