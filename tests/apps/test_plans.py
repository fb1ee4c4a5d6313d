"""What `full_scan` says on a few rows, beside what the same change costs on 100,000.

A change truly costs if its page's time in the database grows by 3 ms and by a quarter on the large data. A line
of code is held to the time of its own statement: the page's other statements differ by 10 ms between two copies.
"""

import json
from contextlib import ExitStack

from rig.databases import postgres
from rig.lobster import BINARY, run
from rig.processes import scratch

from . import installs
from .test_changes import commit

# ruff: noqa: E501

PAGES = {"oscar": "/catalogue/item-0_1/", "redmine": "/issues/1"}
# Where a line of code is added: the file, the text that it follows, and its form.
HOOKS = {
    "oscar": (
        "oscar/apps/catalogue/views.py",
        "class ProductDetailView(DetailView):\n",
        "    def dispatch(self, *args, **kwargs):\n        Line = get_model('order', 'Line')\n        {}\n        return super().dispatch(*args, **kwargs)\n",
    ),
    "redmine": ("app/controllers/issues_controller.rb", "  def show\n", "    {}\n"),
}
DROP_REVIEW_INDEX = "select 'drop index ' || indexname from pg_indexes where indexdef like '% (product_id)' and tablename = 'reviews_productreview' \\gexec\n"
DROP_REVIEW_CONSTRAINT = "select 'alter table reviews_productreview drop constraint ' || conname from pg_constraint where conrelid = 'reviews_productreview'::regclass and contype = 'u' \\gexec\n"
# Each change is a migration or a line of code. Five of them lose an index, or add a search that none serves.
CHANGES = {
    "oscar": {
        "unchanged": ("", ""),
        "both indexes of reviews are lost": (DROP_REVIEW_INDEX + DROP_REVIEW_CONSTRAINT, ""),
        "an index that another covers is lost": (DROP_REVIEW_INDEX, ""),
        "a search by description": ("", "Product.objects.filter(description='Rare').exists()"),
        "a search by a foreign key": ("", "Line.objects.filter(product_id=1).exists()"),
        "the last lines by title": ("", "list(Line.objects.order_by('-title')[:3])"),
    },
    "redmine": {
        "unchanged": ("", ""),
        "the index of time entries is lost": ("drop index time_entries_issue_id;", ""),
        "a search by subject": ("", "Issue.where(subject: @issue.subject).count"),
        "a search by parent": ("", "Issue.where(parent_id: @issue.id).count"),
        "the newest issues": ("", "Issue.order(created_on: :desc).limit(3).to_a"),
        "a join by keys": ("", "Journal.joins(:issue).where(issues: {id: @issue.id}).count"),
    },
}
# Each table is filled with copies of its last row, apart from these columns.
FILLED = {
    "oscar": {
        "catalogue_product": "'upc', null, 'slug', 'more-' || n",
        "reviews_productreview": "'product_id', 1000 + n, 'user_id', null",
        "order_line": "'product_id', 1000 + n, 'title', md5(n::text)",
    },
    "redmine": {
        "issues": "'root_id', 1000 + n, 'subject', md5(n::text), 'created_on', now() - n * interval '1 minute'",
        "time_entries": "'issue_id', 1000 + n",
        "journals": "'journalized_id', 1000 + n",
    },
}


def fill(database, tables):
    for table, columns in tables.items():
        database.query(
            f"insert into {table} select more.* from {table} last, generate_series(1, 100000) n,"
            f"jsonb_populate_record(last, jsonb_build_object('id', 1000 + n, {columns})) more "
            f"where last.id = (select max(id) from {table})"
        )
        assert int(database.query(f"select count(*) from {table}")) > 100_000


def compare(app, migration, line):
    """Returns the page's row of the comparison, and the new build's use of its database."""
    file, anchor, form = HOOKS[app.folder.name]
    text = (app.folder / file).read_text()
    assert anchor in text
    (app.folder / file).write_text(text.replace(anchor, anchor + form.format(line), 1) if line else text)
    with scratch() as folder:
        (folder / "new.sql").write_text(migration)
        (folder / "old.sql").write_text("")
        (folder / "urls.txt").write_text(PAGES[app.folder.name])
        setup = f"psql $DATABASE_URL -v ON_ERROR_STOP=1 -f {folder}/$LOBSTER_BUILD.sql"
        flags = [
            "--base",
            "main",
            "--isolate",
            "--database",
            "DATABASE_URL",
            "--setup",
            setup,
            "--start",
            app.start,
        ]
        flags += [
            *app.flags,
            "--from",
            folder / "urls.txt",
            "--duration",
            "6s",
            "--no-trace",
            "--concurrency",
            1,
            "--output",
            "-",
        ]
        done = run([BINARY, "versus", *flags], app.environment(), app.folder)
    (app.folder / file).write_text(text)
    assert done.out, done.err
    report = json.loads(done.out)
    assert not [warning for warning in report["warnings"] if "plan" in warning]
    return report["comparison"]["routes"][0], report["routes"][0]["database"]


def added_ms(before, after, is_line):
    if not is_line:
        return after["time_ms"] - before["time_ms"]
    # A report lists only the slowest statements, so quick ones of both builds can seem new too.
    known = {one["sql"] for one in before["statements"]}
    return max((one["time_ms"] for one in after["statements"] if one["sql"] not in known), default=0)


def scans(row):
    return [one["text"] for one in row["differences"] if one["kind"] == "full_scan"]


def test_full_scans_on_small_data_agree_with_the_time_on_large():
    agreed = 0
    for name, changes in CHANGES.items():
        with ExitStack() as stack:
            folder, database = stack.enter_context(scratch()) / name, stack.enter_context(postgres())
            folder.mkdir()
            app = getattr(installs, name)(folder, database)
            commit(app)
            said = {change: scans(compare(app, *how)[0]) for change, how in changes.items()}
            assert said.pop("unchanged") == []
            fill(database, FILLED[name])
            for change, found in said.items():
                migration, line = changes[change]
                row, after = compare(app, migration, line)
                before = row["database_before"]["time_ms"]
                added = added_ms(row["database_before"], after, is_line=bool(line))
                agreed += (added >= max(3, before / 4)) == bool(found)
                print(f"\n{name}, {change}: {before:.1f} ms grew by {added:.1f} ms; said {found}", flush=True)
    print(f"{agreed} of 10 agree")
    assert agreed >= 9
