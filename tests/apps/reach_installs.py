"""The apps of the reach trial. Each has its packages in target/reach, and is started with its data."""

import shutil
from contextlib import contextmanager

from rig.databases import postgres
from rig.processes import ROOT, free_port, server

from .installs import SITES, App, signed_in

DJANGO = "gunicorn 'django.core.wsgi:get_wsgi_application()' -w 2 --preload -b 127.0.0.1:$PORT"
WSGI = "gunicorn site_app:app -w 2 --preload -b 127.0.0.1:$PORT"


def install(name, folder, start, flags, env):
    shutil.copytree(SITES / name, folder, dirs_exist_ok=True)
    shutil.copy(SITES / "handlers.py", folder)
    app = App(folder, start, flags, {"PYTHONPATH": ".", "DJANGO_SETTINGS_MODULE": "site_settings", **env})
    app.env["PATH"] = f"{ROOT}/target/reach/{name}/bin:{app.environment()['PATH']}"
    return app


def sqlite_dump(file):
    return f"python -c \"import sqlite3; print(*sqlite3.connect('{file}').iterdump(), sep='\\n')\""


@contextmanager
def trac(folder):
    """Yields the app, and the command that dumps its data."""
    app = install("trac", folder, WSGI, ["--auth-username", "editor"], {})
    app.sh("trac-admin project initenv Kettles sqlite:db/trac.db")
    app.sh("trac-admin project permission add editor TRAC_ADMIN && python seed.py")
    yield app, sqlite_dump("project/db/trac.db")


@contextmanager
def helpdesk(folder):
    app = install("helpdesk", folder, DJANGO, [*signed_in("/login/", "editor"), "--exclude", "^/admin/"], {})
    app.sh("django-admin migrate && django-admin shell < seed.py")
    yield app, sqlite_dump("site.db")


@contextmanager
def argus(folder):
    with postgres() as database:
        flags = [*signed_in("/accounts/login/", "editor"), "--exclude", "^/admin/"]
        app = install("argus", folder, DJANGO, flags, {"DATABASE_URL": database.url})
        app.sh("django-admin migrate && django-admin shell < seed.py")
        yield app, "pg_dump --data-only --inserts $DATABASE_URL | grep ^INSERT"


@contextmanager
def rq(folder):
    port = free_port()
    with server(["redis-server", "--port", port, "--bind", "127.0.0.1", "--save", ""], port, folder):
        app = install("rq", folder, WSGI, [], {"REDIS_URL": f"redis://127.0.0.1:{port}"})
        app.sh("python seed.py")
        client = f"redis-cli -p {port}"
        yield app, f"for key in $({client} keys '*'); do echo $key $({client} dump $key | cksum); done"
