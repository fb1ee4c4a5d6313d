"""Repositories whose branch upgrades one package, each with the flags of the manual's recipe."""

import json
import shutil
from dataclasses import dataclass, field

from rig.databases import PASSWORD as DATABASE_PASSWORD
from rig.processes import GIT, ROOT

from .installs import PASSWORD, SITES, WORDPRESS_CONFIG, App, signed_in

IGNORED = ".venv\n.runtime\nnode_modules\nthemes/landscape\ndb.json\n*.sqlite3\n__pycache__\n"
PIP = "python3 -m venv .venv && .venv/bin/pip install -r requirements.txt gunicorn"
CONDA = "micromamba create --yes --override-channels --channel conda-forge --prefix ./.runtime"

# WordPress 5.7 was written for a PHP that had fewer warnings, and whose failed queries threw nothing.
OLDER_PHP = "<?php error_reporting(0); mysqli_report(MYSQLI_REPORT_OFF);"


@dataclass
class Kind:
    """How a project is made, how its version is pinned, and how it is set up and started."""

    site: str
    package: str
    others: list = field(default_factory=list)
    flags: list = field(default_factory=list)
    needs_database = False

    def copy(self, app, *sites):
        for site in sites:
            shutil.copytree(SITES / "history" / site, app.folder, dirs_exist_ok=True)

    def project(self, folder, old, new, database=None):
        """Returns the app with `old` committed on main, and `new` on the branch that is checked out."""
        folder.mkdir()
        app = App(folder, self.start, [*self.flags, *(["--setup", self.setup] if self.setup else [])])
        (folder / ".gitignore").write_text(IGNORED)
        self.pin(app, old)
        self.create(app, database)
        app.sh(f"git init -qb main && git add -A && {GIT} commit -qm Start && git checkout -qb work")
        self.pin(app, new)
        app.sh(f"git add -A && {GIT} commit -qm Upgrade")
        return app

    def create(self, app, _):
        self.copy(app, self.site)


class Django(Kind):
    setup = f"{PIP} && .venv/bin/python manage.py migrate"
    start = ".venv/bin/gunicorn mysite.wsgi -b 127.0.0.1:$PORT"

    def pin(self, app, version):
        (app.folder / "requirements.txt").write_text("\n".join([f"{self.package}=={version}", *self.others]))

    def create(self, app, _):
        self.copy(app, "django", self.site)
        app.sh(f"{PIP} && .venv/bin/python manage.py makemigrations shop")
        self.seed(app)

    def seed(self, app):
        app.sh(f"{self.setup} && .venv/bin/python manage.py shell -c 'import seed'")


class Wagtail(Django):
    def create(self, app, _):
        app.sh(f"{PIP} && mv requirements.txt pins")
        app.sh(".venv/bin/wagtail start mysite . && mv pins requirements.txt")
        self.copy(app, self.site)
        self.seed(app)


class Node(Kind):
    setup = "npm ci && npm run build"
    start = "npm start"
    scripts = {"build": "true", "start": "node server.js"}

    def pin(self, app, version):
        pins = {self.package: version, **dict(other.rsplit("@", 1) for other in self.others)}
        manifest = {
            "name": "site",
            "scripts": self.scripts,
            "dependencies": pins,
            "hexo": {"version": "4.0.0"},
        }
        (app.folder / "package.json").write_text(
            json.dumps({**manifest, "overrides": {self.package: version}})
        )
        (app.folder / ".npmrc").write_text("audit=false\nfund=false\nupdate-notifier=false\n")
        app.sh("npm install --package-lock-only")

    def create(self, app, _):
        self.copy(app, "node", self.site)


class Hexo(Node):
    scripts = {
        "build": "mkdir -p themes && cp -rT node_modules/hexo-theme-landscape themes/landscape",
        "start": "node server.js",
    }

    def create(self, app, _):
        self.copy(app, self.site)
        posts = app.folder / "source/_posts"
        posts.mkdir(parents=True)
        for n in range(1, 29):
            head = f"title: Entry {n}\ndate: 2019-02-{n:02}\ncategories: [topic{n % 3}]\ntags: [tag{n % 7}]"
            (posts / f"entry-{n}.md").write_text(f"---\n{head}\n---\n" + f"Text {n}.\n\n" * 20)


class Ruby(Kind):
    """The package is part of Ruby's own library, so the upgrade is one of Ruby."""

    setup = f"{CONDA} --file runtime.txt"
    start = ".runtime/bin/ruby server.rb"

    def pin(self, app, version):
        (app.folder / "runtime.txt").write_text(f"ruby={version}\n")


class PackageIndex(Django):
    """These versions need an older Python."""

    setup = f"{CONDA} python=3.8 pip && .runtime/bin/pip install -r requirements.txt"
    start = ".runtime/bin/pypi-server -i 127.0.0.1 -p $PORT --disable-fallback packages"

    def create(self, app, _):
        (app.folder / "packages").mkdir()
        for n in range(40):
            (app.folder / f"packages/kettle{n % 4}-1.{n}.tar.gz").write_bytes(bytes([n]) * 500_000)


class WordPress(Kind):
    """Its files are tracked, and a version is the release of Debian that has it."""

    setup = ""
    start = "php -S localhost:$PORT"
    needs_database = True

    def pin(self, app, release):
        source = ROOT / "target/history" / release
        app.sh(f"rm -rf wp-admin wp-includes && cp -r {source}/. .")
        (app.folder / "wp-config.php").write_text(WORDPRESS_CONFIG.replace("<?php", OLDER_PHP))

    def create(self, app, database):
        app.env = {"DATABASE_URL": database.url, "DB_HOST": "127.0.0.1", "DB_PORT": str(database.port)}
        app.env["DB_PASSWORD"] = DATABASE_PASSWORD
        app.flags += ["--database", "DATABASE_URL"]
        app.sh(f"php {SITES}/wordpress_seed.php http://localhost {PASSWORD}")


def in_admin(path):
    """Returns the flags for a crawl that starts at `path`, as the seeded user."""
    return [path, *signed_in("/admin/login/", "editor")]
