"""Notes in the file HANDLER_LOG which of an app's own handlers served each URL."""

import os


def note(target, handler):
    if path := os.environ.get("HANDLER_LOG"):
        with open(path, "a") as log:
            log.write(f"{target}\t{handler}\n")


def django_middleware(answer, name="_func_path"):
    def noting(request):
        response = answer(request)
        if match := request.resolver_match:
            note(request.META["RAW_URI"], getattr(match, name))
        return response

    return noting


def django_names_middleware(answer):
    """For an app whose decorators hide the functions of its views."""
    return django_middleware(answer, "view_name")


def flask_app(app):
    from flask import request

    app.before_request(lambda: note(request.environ["RAW_URI"], request.endpoint))
    return app
