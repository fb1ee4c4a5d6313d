"""Real apps, each set up with data in a folder of its own."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
from dataclasses import dataclass, field
from pathlib import Path

from rig.databases import PASSWORD as DATABASE_PASSWORD
from rig.processes import GIT, ROOT, direct_environment, free_port

PASSWORD = "correct-horse-7"
SITES = Path(__file__).parent / "sites"
TOOLS = Path(sys.executable).parent


@dataclass
class App:
    folder: Path
    start: str
    flags: list = field(default_factory=list)
    env: dict = field(default_factory=dict)
    # Gives the handler of a URL, for an app that picks it from a table by one part of the URL.
    handler = None

    def environment(self):
        return {"PATH": f"{TOOLS}:{os.environ['PATH']}", "LOBSTER_AUTH_PASSWORD": PASSWORD, **self.env}

    def sh(self, command):
        env = {**direct_environment(), **self.environment()}
        done = subprocess.run(command, shell=True, cwd=self.folder, env=env, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout[-2000:] + done.stderr[:1500] + done.stderr[-1500:]
        return done.stdout


def signed_in(page, user):
    return ["--login-url", page, "--auth-username", user]


def oscar(folder, database):
    shutil.copytree(SITES / "oscar", folder, dirs_exist_ok=True)
    shutil.copy(SITES / "handlers.py", folder)
    source = Path(sysconfig.get_path("purelib")) / "oscar"
    shutil.copytree(source, folder / "oscar", ignore=shutil.ignore_patterns("locale", "__pycache__"))
    flags = signed_in("/accounts/login/", "editor@example.com")
    app = App(folder, "gunicorn wsgi -b 127.0.0.1:$PORT", flags, {"DATABASE_URL": database.url})
    app.sh(f"mkdir media && cp oscar/static/oscar/img/image_not_found.jpg media && python seed.py {PASSWORD}")
    return app


def redmine(folder, database):
    env = {"DATABASE_URL": database.url, "RAILS_ENV": "production", "SECRET_KEY_BASE": "for-tests-only"}
    app = App(folder, "bundle exec puma -b tcp://127.0.0.1:$PORT", signed_in("/login", "admin"), env)
    app.sh(
        f"cd /usr/share/redmine && cp -rL Gemfile Rakefile app bin config config.ru db lib public {folder}"
    )
    (folder / "config/database.yml").write_text("production:\n  adapter: postgresql\n")
    (folder / "Gemfile.local").write_text('gem "puma"\n')
    (folder / "config/initializers/handlers.rb").write_text(
        'ActiveSupport::Notifications.subscribe("start_processing.action_controller") do |*, sent|\n'
        '  line = "#{sent[:request].fullpath}\\t#{sent[:controller]}##{sent[:action]}.#{sent[:format]}\\n"\n'
        '  File.write(ENV["HANDLER_LOG"], line, mode: "a") if ENV["HANDLER_LOG"]\nend\n'
    )
    app.sh("bundle install --local && bundle exec rake db:migrate")
    app.sh(f"bundle exec ruby -r ./config/environment {SITES}/redmine_seed.rb {PASSWORD}")
    return app


def history(app):
    """Puts a copy of this project's history beside the app, as a repository to browse."""
    app.sh(
        f"git clone -q --bare {ROOT} code.git && "
        "git -C code.git update-ref HEAD $(git -C code.git rev-list HEAD | tail -n 25 | head -n 1)"
    )
    return app


def gitweb(folder):
    (folder / "gitweb.conf").write_text(
        f'$projectroot = "{folder}";\n$feature{{snapshot}}{{default}} = [];\n'
    )
    env = {"GITWEB_CONFIG": str(folder / "gitweb.conf")}
    app = history(App(folder, f"python {SITES}/cgi_server.py /usr/share/gitweb/gitweb.cgi", env=env))
    app.handler = lambda url: next(
        (pair for pair in url.replace("?", ";").split(";") if pair.startswith("a=")), url[:4]
    )
    return app


def klaus(folder):
    (folder / "site_app.py").write_text(
        "import klaus, handlers\napp = handlers.flask_app(klaus.make_app(['code.git'], 'Code'))\n"
    )
    return history(
        App(
            folder, f"gunicorn site_app:app -w 2 --pythonpath {SITES} -b 127.0.0.1:$PORT", ["--ignore-robots"]
        )
    )


def fossil(folder):
    app = history(
        App(folder, "fossil ui code.fossil --nobrowser --nojail --port $PORT", env={"USER": "editor"})
    )
    app.flags = ["--ignore-robots"]
    app.sh("git -C code.git fast-export HEAD | fossil import --git code.fossil")
    app.handler = lambda url: url.split("?")[0].split("/")[1]
    return app


def otterwiki(folder):
    (folder / "site_app.py").write_text(
        "import handlers\nfrom otterwiki.server import app\nhandlers.flask_app(app)\n"
    )
    (folder / "wiki.cfg").write_text(
        f"REPOSITORY = '{folder}/pages'\nSECRET_KEY = 'for-tests-only-0123456789'\n"
        f"SQLALCHEMY_DATABASE_URI = 'sqlite:///{folder}/wiki.db'\n"
    )
    start = f"gunicorn site_app:app -w 2 --preload --pythonpath {SITES} -b 127.0.0.1:$PORT"
    app = App(folder, start, ["--ignore-robots"], {"OTTERWIKI_SETTINGS": str(folder / "wiki.cfg")})
    app.sh(
        f"git init -q pages && cd pages && for page in {ROOT}/docs/*.md; "
        f"do cp $page . && git add -A && {GIT} commit -qm Add; done;"
        f'for page in *.md; do echo "- [[${{page%.md}}]]"; done > home.md && '
        f"git add -A && {GIT} commit -qm Home"
    )
    return app


def wagtail(folder):
    app = App(folder, f"gunicorn mysite.wsgi -w 2 --pythonpath {SITES} -b 127.0.0.1:$PORT")
    app.flags = ["--url", "/admin/", *signed_in("/admin/login/", "editor")]
    app.sh("wagtail start mysite . && python manage.py migrate")
    seed = (
        "from django.contrib.auth.models import User; from home.models import HomePage\n"
        f"User.objects.create_superuser('editor', '', '{PASSWORD}'); home = HomePage.objects.get()\n"
        "for n in range(12): home.add_child(instance=HomePage(title=f'Page {n}')).save_revision().publish()\n"
    )
    (folder / "seed.py").write_text(seed)
    app.sh("python manage.py shell < seed.py")
    with (folder / "mysite/settings/dev.py").open("a") as settings:
        settings.write("MIDDLEWARE.insert(0, 'handlers.django_middleware')\n")
    return app


WORDPRESS_CONFIG = """<?php
define('DB_NAME', getenv('DB_NAME') ?: 'site');
define('DB_USER', 'app'); define('DB_PASSWORD', getenv('DB_PASSWORD'));
define('DB_HOST', getenv('DB_HOST') . ':' . getenv('DB_PORT'));
define('WP_HOME', 'http://' . ($_SERVER['HTTP_HOST'] ?? 'localhost')); define('WP_SITEURL', WP_HOME);
define('WP_HTTP_BLOCK_EXTERNAL', true); define('DISABLE_WP_CRON', true);
$table_prefix = 'wp_';
defined('ABSPATH') || define('ABSPATH', __DIR__ . '/');
require_once ABSPATH . 'wp-settings.php';
"""


def wordpress(folder, database):
    env = {
        "DATABASE_URL": database.url,
        "DB_HOST": "127.0.0.1",
        "DB_PORT": str(database.port),
        "DB_PASSWORD": DATABASE_PASSWORD,
    }
    app = App(folder, "php -S localhost:$PORT", env=env)
    app.sh("cp -rL /usr/share/wordpress/* . ; cp -rL /var/lib/wordpress/wp-content .")
    (folder / "wp-config.php").write_text(WORDPRESS_CONFIG)
    app.sh(f"php {SITES}/wordpress_seed.php http://localhost {PASSWORD}")
    return app


def ghost(folder, database):
    """Its packages are in target/ghost, and are linked above the folder, where Node looks for them too."""
    source = Path(os.environ.get("GHOST", ROOT / "target/ghost/package"))
    shutil.copytree(
        source,
        folder,
        dirs_exist_ok=True,
        ignore=shutil.ignore_patterns("node_modules", "*.tgz", "admin.*.js"),
    )
    (folder.parent / "node_modules").symlink_to(source / "node_modules")
    settings = {
        "database": {
            "client": "mysql",
            "connection": {"host": "127.0.0.1", "user": "app", "database": "site"},
        },
        "privacy": {"useTinfoil": True},
        "logging": {"transports": ["stdout"], "level": "warn"},
    }
    (folder / "config.production.json").write_text(json.dumps(settings))
    env = {
        "DATABASE_URL": database.url,
        "DB_PORT": str(database.port),
        "NODE_ENV": "production",
        "TMPDIR": str(folder.parent),
    }
    env["database__connection__password"] = DATABASE_PASSWORD
    start = "url=http://localhost:$PORT server__port=$PORT database__connection__port=$DB_PORT"
    start += " paths__contentPath=$PWD/content node index.js"
    app = App(folder, start, env=env)
    app.sh(f"PORT={free_port()}; {start.replace('index.js', str(SITES / 'ghost_seed.cjs'))}")
    return app
