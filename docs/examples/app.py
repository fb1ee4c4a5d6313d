"""A small library for the tutorial: PORT=8000 python3 app.py"""

import os
from http.server import BaseHTTPRequestHandler, HTTPServer

AUTHORS: dict[int, str] = {number: f"Author {number}" for number in range(2000)}
BOOKS: list[dict[str, int]] = [{"id": number, "author": number * 7} for number in range(200)]


def page(path: str) -> str | None:
    if path == "/":
        return '<a href="/books">Books</a> <a href="/authors">Authors</a>'
    if path == "/authors":
        return "".join(f"<p>{name}" for name in AUTHORS.values())
    if path == "/books":
        return "".join(f"<p>Book {book['id']} by " + AUTHORS[book["author"]] for book in BOOKS)
    return None


class Handler(BaseHTTPRequestHandler):
    def do_GET(self) -> None:
        body = page(self.path)
        self.send_response(200 if body else 404)
        self.send_header("Content-Type", "text/html")
        self.end_headers()
        self.wfile.write((body or "").encode())


HTTPServer(("127.0.0.1", int(os.environ["PORT"])), Handler).serve_forever()
