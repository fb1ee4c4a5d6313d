"""nginx with one worker, PHP behind it, and certificates for it."""

import shutil
import socket
import subprocess
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from .processes import free_port, scratch, server

PYTHON_MANUAL = Path("/usr/share/doc/python3.11/html")
CONFIG = """
daemon off; worker_processes 1; worker_rlimit_nofile 16384; pid {home}/pid;
events {{ worker_connections 8192; }}
http {{
    include /etc/nginx/mime.types;
    log_format times $msec;
    access_log {log};
    keepalive_requests 1000000000;
    {temp_paths}
    server {{ listen 127.0.0.1:{port} {tls} backlog=4096; {directives} }}
}}
"""
FPM_CONFIG = """
error_log = {home}/log
[site]
listen = 127.0.0.1:{port}
pm = static
pm.max_children = 4
php_value[display_errors] = on
"""
FASTCGI = r"""location ~ \.php($|/) {{
    include /etc/nginx/fastcgi.conf; fastcgi_param HTTP_HOST $http_host; fastcgi_pass 127.0.0.1:{port};
}}"""


@dataclass
class Nginx:
    url: str
    port: int
    access_log: Path

    def requests(self) -> list[str]:
        # nginx logs after it answers. Once its one worker has closed an idle connection, it has caught up.
        with socket.create_connection(("127.0.0.1", self.port), timeout=30) as idle:
            idle.shutdown(socket.SHUT_WR)
            idle.recv(1)
        return self.access_log.read_text().splitlines()


@contextmanager
def nginx(
    directives: str, *, certificates: Path | None = None, log: bool = True, prefix: Sequence[str] = ()
) -> Iterator[Nginx]:
    port = free_port()
    if certificates:
        directives += (
            f"ssl_certificate {certificates}/server.pem; ssl_certificate_key {certificates}/server.key;"
        )
    with scratch() as home:
        kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
        config = CONFIG.format(
            home=home,
            log=home / "access.log" if log else "off",
            temp_paths=" ".join(f"{kind}_temp_path {home}/{kind};" for kind in kinds),
            port=port,
            tls="ssl" if certificates else "",
            directives=directives,
        )
        (home / "nginx.conf").write_text(config)
        program = shutil.which("nginx") or "/usr/sbin/nginx"
        with server([*prefix, program, "-e", "stderr", "-c", home / "nginx.conf"], port):
            yield Nginx(
                f"{'https' if certificates else 'http'}://127.0.0.1:{port}", port, home / "access.log"
            )


@contextmanager
def php_site(root: Path, directives: str = "") -> Iterator[Nginx]:
    """PHP-FPM behind nginx, showing its errors as a development set-up does."""
    port = free_port()
    with scratch() as home:
        (home / "fpm.conf").write_text(FPM_CONFIG.format(home=home, port=port))
        program = sorted(Path("/usr/sbin").glob("php-fpm*"))[-1]
        site = f"root {root}; index index.php; {directives} " + FASTCGI.format(port=port)
        with (
            server([program, "--nodaemonize", "--allow-to-run-as-root", "-y", home / "fpm.conf"], port),
            nginx(site) as front,
        ):
            yield front


def issue_certificates(folder: Path) -> Path:
    """Writes ca, server and client, each as .pem and .key."""
    leaf = "-CA ca.pem -CAkey ca.key -addext basicConstraints=CA:FALSE"
    for name, options in [
        ("ca", ""),
        ("server", f"{leaf} -addext subjectAltName=IP:127.0.0.1,DNS:shop.test"),
        ("client", leaf),
    ]:
        command = (
            "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 "
            f"-subj /CN={name} -keyout {name}.key -out {name}.pem {options}"
        )
        subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)
    return folder
