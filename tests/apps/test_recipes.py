"""The recipes for Laravel and ASP.NET, on small apps in those frameworks."""

import os
import shutil

from rig.databases import PASSWORD, mariadb
from rig.lobster import BINARY, run
from rig.processes import GIT, ROOT

from .installs import SITES, App

PROJECT = """<Project Sdk="Microsoft.NET.Sdk.Web"><PropertyGroup><TargetFramework>net8.0</TargetFramework>
<ImplicitUsings>enable</ImplicitUsings><UseAppHost>false</UseAppHost><NuGetAudit>false</NuGetAudit>
<InvariantGlobalization>true</InvariantGlobalization></PropertyGroup></Project>"""
PROGRAM = """var app = WebApplication.Create(args);
app.MapGet("/", () => Results.Content("<a href=/sum>Sum</a> <a href=/top>Top</a>", "text/html"));
app.MapGet("/sum", () => Enumerable.Range(0, 100_000).Sum(n => Math.Sqrt(n)));
app.MapGet("/top", () => Enumerable.Range(0, 20_000).OrderBy(n => n * 7919 % 1000).ToList()[0]);
app.Run();"""


def versus(app, file, old, new, *flags):
    app.sh(f"git init -qb main && git add -A && {GIT} commit -qm Start")
    (app.folder / file).write_text((app.folder / file).read_text().replace(old, new))
    done = run(
        [BINARY, "versus", "--base", "main", "--start", app.start, *flags], app.environment(), app.folder
    )
    print(done.out)
    return " ".join(done.exits(1).out.split())


def test_laravel_loses_an_eager_load(folder):
    shutil.copytree(SITES / "laravel", folder, dirs_exist_ok=True)
    (folder / ".gitignore").write_text(".env\n")
    with mariadb() as database:
        (folder / ".env").write_text(f"DB_HOST=127.0.0.1\nDB_PORT={database.port}\nDB_PASSWORD={PASSWORD}\n")
        database.query(
            "create table authors as select seq id, 'A' name from seq_1_to_8;"
            "create table books as select seq id, seq author_id from seq_1_to_8"
        )
        app = App(folder, "php artisan serve --no-reload --port $PORT", env={"DATABASE_URL": database.url})
        said = versus(app, "routes.php", "with('author')", "query()", "--database", "DATABASE_URL")
    assert said.startswith("/books is slower")
    assert "2 queries became 9. This one now runs 8 times: select * from `authors`" in said


def test_asp_net_sorts_more(folder):
    (folder / "App.csproj").write_text(PROJECT)
    (folder / "Program.cs").write_text(PROGRAM)
    (folder / "nuget.config").write_text(
        "<configuration><packageSources><clear/></packageSources></configuration>"
    )
    env = {
        "PATH": f"{ROOT}/target/dotnet/lib/dotnet:{os.environ['PATH']}",
        "DOTNET_CLI_TELEMETRY_OPTOUT": "1",
    }
    env |= {"DOTNET_SYSTEM_GLOBALIZATION_INVARIANT": "1", "DOTNET_CLI_WORKLOAD_UPDATE_NOTIFY_DISABLE": "true"}
    app = App(folder, "dotnet out/App.dll --urls http://127.0.0.1:$PORT", env=env)
    said = versus(
        app, "Program.cs", "20_000", "30_000", "--setup", "dotnet publish -o out", "--warmup", "10s"
    )
    assert said.endswith("FAIL: /top regressed")
