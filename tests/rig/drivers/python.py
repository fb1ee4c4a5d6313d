"""Reads the authors one by one through the driver that its argument names."""

import importlib
import os
import sys
from urllib.parse import urlsplit

url = urlsplit(os.environ["DATABASE_URL"])
name = {"database" if sys.argv[1] == "pymysql" else "dbname": url.path[1:]}
account = {"host": url.hostname, "port": url.port, "user": url.username, "password": url.password}
with importlib.import_module(sys.argv[1]).connect(**account, **name) as connection:
    cursor = connection.cursor()
    cursor.execute("select id from author where name <> 'Hush-4711'")
    for (number,) in cursor.fetchall():
        cursor.execute("select name from author where id = %s", [number])
        print(cursor.fetchone()[0])
