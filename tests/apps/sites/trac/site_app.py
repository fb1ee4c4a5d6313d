"""Trac for a user whom the web server has signed in. Its own dispatcher names the handlers."""

import handlers
from trac.web.main import RequestDispatcher, dispatch_request

pre_process = RequestDispatcher._pre_process_request


def noting(self, request, handler):
    parts = [type(handler).__name__, *(request.args.get(key) for key in ("action", "format", "panel_id"))]
    handlers.note(request.environ["RAW_URI"], " ".join(str(part) for part in parts if part))
    return pre_process(self, request, handler)


RequestDispatcher._pre_process_request = noting


def app(environ, start_response):
    environ.update({"trac.env_path": "project", "REMOTE_USER": "editor"})
    return dispatch_request(environ, start_response)
