"""WordPress from Debian, on MariaDB."""

import getpass
import shutil

import pytest
from rig.lobster import run
from rig.nginx import php_site
from rig.processes import free_port, scratch, server

from .installs import SITES
from .survey import survey

PASSWORD = "correct-horse-7"
CONFIG = """<?php
define('DB_NAME', 'site'); define('DB_USER', 'root'); define('DB_PASSWORD', '');
define('DB_HOST', '127.0.0.1:{port}');
define('WP_HOME', 'http://' . $_SERVER['HTTP_HOST']); define('WP_SITEURL', WP_HOME);
define('WP_HTTP_BLOCK_EXTERNAL', true); define('DISABLE_WP_CRON', true);
$table_prefix = 'wp_';
defined('ABSPATH') || define('ABSPATH', __DIR__ . '/');
require_once ABSPATH . 'wp-settings.php';
"""
# The dashboard makes one empty auto-draft for its Quick Draft box when a user first sees it,
# and the privacy guide keeps a copy of its own text.
CONTENT = """select ID, post_status, post_modified, md5(post_content) from wp_posts
where post_status != 'auto-draft';
select * from wp_postmeta where meta_key != '_wp_suggested_privacy_policy_content';
select * from wp_comments; select * from wp_terms; select * from wp_users;
select * from wp_usermeta where meta_key = 'show_welcome_panel'; select * from wp_options where option_name
in ('template', 'active_plugins', 'blogname')"""
# These pages call wordpress.org, which the config blocks, and so they fail.
ONLINE = r"plugin-install|options-general|site-health|update-core"
PUBLIC = r"/(\?(p|page_id|cat|tag|author|paged)=[\w-]+(&paged=\d+)?)?"


@pytest.fixture(scope="module")
def wordpress():
    port = free_port()
    with scratch() as home:
        data = ["--no-defaults", f"--datadir={home}/data", f"--user={getpass.getuser()}"]
        run(["mariadb-install-db", *data, "--skip-test-db"]).exits(0)
        listen = [
            f"--socket={home}/socket",
            f"--port={port}",
            "--bind-address=127.0.0.1",
            "--skip-grant-tables",
        ]
        root = home / "site"
        run(["cp", "-rL", "/usr/share/wordpress", root])
        shutil.copytree("/var/lib/wordpress/wp-content", root / "wp-content", dirs_exist_ok=True)
        (root / "wp-config.php").write_text(CONFIG.format(port=port))
        shutil.copy(SITES / "wordpress_seed.php", home / "install.php")

        def query(text):
            return run(["mariadb", "--no-defaults", f"--socket={home}/socket", "-Ne", text]).exits(0).out

        with server(["/usr/sbin/mariadbd", *data, *listen], port), php_site(root) as site:
            query("create database site")
            run(["php", home / "install.php", site.url, PASSWORD], cwd=root).exits(0)
            yield site.url, lambda text: query(f"use site; {text}")


def test_a_visitor_loads_posts_and_pages(wordpress):
    url, _ = wordpress
    assert {f"/?p={number}" for number in range(4, 30)} <= survey("WordPress", url, PUBLIC).planned()


def test_an_administrator_makes_no_draft_and_takes_no_lock(wordpress):
    url, query = wordpress
    before = query(CONTENT)
    flags = ("--login-url", "/wp-login.php", "--auth-username", "editor")
    main = PUBLIC + r"|/wp-admin/([\w-]+\.php(\?((post_type|taxonomy|\w+_status|tab)=[\w-]+&?)+)?)?"
    signed_in = survey(
        "WordPress, signed in", url, main, *flags, env={"LOBSTER_AUTH_PASSWORD": PASSWORD}, faulty=ONLINE
    )
    assert "/wp-admin/edit.php" in signed_in.planned()
    assert query(CONTENT) == before
    assert int(query("select count(*) from wp_posts where post_status = 'auto-draft'")) <= 1
