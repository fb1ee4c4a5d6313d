"""PostgreSQL and MariaDB on loopback, each in a folder of its own."""

import glob
import os
import shutil
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from .processes import Word, free_port, scratch, server

PASSWORD = "Quince-2208"


@dataclass
class Database:
    """A server with the database `site`, which the user `app` owns."""

    url: str
    port: int
    client: list[Word]
    home: Path

    def query(self, text: str) -> str:
        command = [str(word) for word in self.client]
        return subprocess.run(command, input=text, check=True, capture_output=True, text=True).stdout

    def await_ready(self) -> None:
        for _ in range(300):
            try:
                self.query("select 1")
                return
            except subprocess.CalledProcessError:
                time.sleep(0.1)
        raise RuntimeError("the database did not start")


def _as_user(user: str, home: Path) -> list[str]:
    """Neither server runs as root."""
    if os.geteuid() != 0:
        return []
    shutil.chown(home, user)
    return ["setpriv", f"--reuid={user}", f"--regid={user}", "--init-groups"]


@contextmanager
def postgres(*options: str, method: str = "scram-sha-256") -> Iterator[Database]:
    tools, port = max(glob.glob("/usr/lib/postgresql/*/bin")), free_port()
    with scratch() as home:
        user = _as_user("postgres", home)
        access = ["-U", "postgres", f"--auth-host={method}", "--auth-local=trust"]
        create = [*user, f"{tools}/initdb", "-D", "data", "-E", "UTF8", "--no-sync", *access]
        subprocess.run(create, cwd=home, check=True, capture_output=True)
        listen: list[Word] = ["-p", port, "-k", home, "-h", "127.0.0.1"]
        with server([*user, f"{tools}/postgres", "-D", "data", "-F", *listen, *options], port, home):
            client: list[Word] = [f"{tools}/psql", "-h", home, "-p", port, "-U", "postgres", "-Atq"]
            client += ["-v", "ON_ERROR_STOP=1"]
            database = Database(f"postgres://app:{PASSWORD}@127.0.0.1:{port}/site", port, client, home)
            database.await_ready()
            database.query(
                f"set password_encryption = '{method}'; create user app superuser password '{PASSWORD}';"
                "create database site owner app"
            )
            client.append("site")
            yield database


@contextmanager
def mariadb(*options: str) -> Iterator[Database]:
    port = free_port()
    with scratch() as home:
        user = _as_user("mysql", home)
        # A server that starts removes the temporary tables of any other in the same folder.
        data = ["--no-defaults", f"--datadir={home}/data", f"--tmpdir={home}"]
        create = [*user, "mariadb-install-db", *data, "--skip-test-db"]
        subprocess.run(
            [*create, "--auth-root-authentication-method=normal"], cwd=home, check=True, capture_output=True
        )
        listen = [f"--port={port}", f"--socket={home}/socket", "--bind-address=127.0.0.1"]
        command = [*user, "/usr/sbin/mariadbd", *data, *listen, "--skip-name-resolve", *options]
        with server(command, port, home):
            client: list[Word] = ["mariadb", "--no-defaults", "-S", home / "socket", "-u", "root", "-N"]
            database = Database(f"mysql://app:{PASSWORD}@127.0.0.1:{port}/site", port, client, home)
            database.await_ready()
            database.query(
                f"grant all on *.* to app@'127.0.0.1' identified by '{PASSWORD}';"
                "create database site character set utf8mb4"
            )
            client.append("site")
            yield database


@contextmanager
def mysql(prefix: Path) -> Iterator[Database]:
    """MySQL 8 from a conda environment. Its users sign in with caching_sha2_password."""
    port = free_port()
    with scratch() as home:
        mysqld: list[Word] = [prefix / "bin/mysqld", "--no-defaults", f"--datadir={home}/data"]
        mysqld += ["--user=root"] * (os.geteuid() == 0)
        subprocess.run([*map(str, mysqld), "--initialize-insecure"], check=True, capture_output=True)
        listen = [f"--port={port}", f"--socket={home}/socket", "--bind-address=127.0.0.1", "--mysqlx=OFF"]
        with server([*mysqld, *listen], port, home):
            client: list[Word] = [prefix / "bin/mysql", "--no-defaults", "-S", home / "socket", "-u", "root"]
            database = Database(f"mysql://app:{PASSWORD}@127.0.0.1:{port}/site", port, client, home)
            database.await_ready()
            database.query(
                f"create user app identified by '{PASSWORD}'; grant all on *.* to app; create database site"
            )
            client.append("site")
            yield database
