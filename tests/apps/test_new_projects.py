"""The manual's recipes, word for word, on projects as their frameworks' tutorials leave them.

Each branch has a migration and a regression that needs it. The recipe must name the route at the first try
and again at the second, with no caveat, and leave the user's files and data as they were.
"""

import json
import re

from rig.databases import postgres
from rig.lobster import BINARY, run
from rig.processes import GIT, ROOT, free_port, server

from .installs import App

STATE = "find . -type f -not -path './.git/*' -not -path './.venv/*' | sort | xargs cksum"


def write(app, files):
    for name, text in files.items():
        (app.folder / name).parent.mkdir(parents=True, exist_ok=True)
        (app.folder / name).write_text(text)


def edit(app, name, old, new):
    text = (app.folder / name).read_text()
    assert old in text
    write(app, {name: text.replace(old, new, 1)})


def begin_branch(app):
    app.sh("git init -q && git checkout -qb main")
    app.sh(f"git add -A && {GIT} commit -qm Start && git checkout -qb work")


def check_recipe(app, heading, *routes, full_scans=0):
    manual = (ROOT / "docs/recipes.md").read_text()
    recipe = re.search(rf"(?s)\n## {heading}\n.*?```sh\n(.*?)\n```", manual)[1]
    before, saved = app.sh(STATE), app.folder.parent / "run.json"
    for _ in range(2):
        script = f"{recipe.replace('lobster ', f'{BINARY} ')} --output {saved}"
        done = run(["sh", "-c", script], app.environment(), app.folder)
        print(done.out, f"{done.seconds:.0f} s")
        done.exits(1)
        report = json.loads(saved.read_text())
        slower = [row["route"] for row in report["comparison"]["routes"] if row["verdict"] == "slower"]
        assert not report["comparison"]["new_routes"]
        assert sorted(slower) == list(routes)
        assert ["reads a whole table" in caveat for caveat in report["caveats"]] == [True] * full_scans
    assert app.sh(STATE) == before


def new_app(folder):
    (folder / "app").mkdir()
    return App(folder / "app", "")


POLLS = {
    "requirements.txt": "Django==5.2.20\n",
    "polls/models.py": """from django.db import models

class Question(models.Model):
    question_text = models.CharField(max_length=200)

class Choice(models.Model):
    question = models.ForeignKey(Question, on_delete=models.CASCADE)
    votes = models.IntegerField(default=0)
""",
    "polls/views.py": """from django.shortcuts import get_object_or_404, render
from .models import Question

def index(request):
    return render(request, "polls/index.html", {"questions": Question.objects.all()[:20]})

def detail(request, question_id):
    return render(request, "polls/detail.html", {"question": get_object_or_404(Question, pk=question_id)})
""",
    "polls/urls.py": """from django.urls import path
from . import views

urlpatterns = [path("", views.index), path("<int:question_id>/", views.detail)]
""",
    "polls/templates/polls/index.html": "{% for q in questions %}<a href='{{ q.id }}/'>Poll</a>{% endfor %}",
    "polls/templates/polls/detail.html": "<h1>{{ question.question_text }}</h1>",
}


def test_django_startproject(folder):
    app = new_app(folder)
    app.sh("django-admin startproject mysite . && python manage.py startapp polls")
    write(app, POLLS)
    edit(app, "mysite/settings.py", "INSTALLED_APPS = [", 'INSTALLED_APPS = ["polls",')
    edit(
        app,
        "mysite/urls.py",
        "\nurlpatterns = [",
        '\nfrom django.urls import include\nurlpatterns = [path("polls/", include("polls.urls")),',
    )
    # The tutorial makes no .gitignore, so the database gets committed, and the virtualenv is untracked.
    begin_branch(app)
    app.sh(
        f"python -B manage.py makemigrations && git add -A && {GIT} commit -qm Polls && git branch -f main"
    )
    seed = "from polls.models import *; [Question.objects.create(question_text=n) for n in range(20)]"
    app.sh(f"python -B manage.py migrate && python -B manage.py shell -c '{seed}' && python -m venv .venv")
    edit(
        app, "polls/models.py", "    votes =", "    is_shown = models.BooleanField(default=True)\n    votes ="
    )
    edit(app, "polls/templates/polls/index.html", "Poll", "{{ q.choice_set.all|length }} choices")
    app.sh("python -B manage.py makemigrations")
    check_recipe(app, "Django on SQLite", "/polls/")


def test_rails_new(folder):
    app = new_app(folder)
    app.sh("rails new . --minimal --skip-test && bin/rails generate scaffold Article title:string body:text")
    edit(app, "config/routes.rb", "draw do", 'draw do\n  root "articles#index"')
    app.sh("bin/rails db:migrate && bin/rails runner '20.times { |n| Article.create(title: n, body: n) }'")
    begin_branch(app)
    app.sh("bin/rails generate model Comment body:text article:references")
    edit(app, "app/models/article.rb", "\nend", "\n  has_many :comments\nend")
    counted = "<%= article.comments.count %> <%= article.title %>"
    edit(app, "app/views/articles/index.html.erb", "<%= article.title %>", counted)
    check_recipe(app, "Rails", "/", "/articles")


SHOP = {
    ".gitignore": ".env\n.venv\n__pycache__\n",
    "requirements.txt": "fastapi\nuvicorn\nsqlalchemy\nalembic\npsycopg[binary]\nredis\npython-dotenv\n",
    "main.py": """import os
import redis, sqlalchemy
from dotenv import load_dotenv
from fastapi import FastAPI

load_dotenv()
app = FastAPI()
engine = sqlalchemy.create_engine(os.environ["DATABASE_URL"])
cache = redis.from_url(os.environ["REDIS_URL"])

def ask(sql):
    with engine.connect() as connection:
        return connection.execute(sqlalchemy.text(sql)).scalar()

@app.get("/loans")
def loans():
    return {"count": ask("select count(*) from loan where member = 7")}

@app.get("/total")
def total():
    cache.get("total") or cache.set("total", ask("select count(*) from loan"))
    return {"total": int(cache.get("total"))}
""",
}


def revise(app, name, statements):
    app.sh(f".venv/bin/alembic revision --rev-id {name} -m {name}")
    edit(app, f"alembic/versions/{name}_{name}.py", "    pass", f'    op.execute("{statements}")')


def test_fastapi_with_alembic_and_redis(folder):
    app, port = new_app(folder), free_port()
    redis = ["redis-server", "--bind", "127.0.0.1", "--port", port, "--save", ""]
    with postgres() as database, server(redis, port, folder):
        url = database.url.replace("postgres:", "postgresql+psycopg:")
        write(app, {**SHOP, ".env": f"DATABASE_URL={url}\nREDIS_URL=redis://localhost:{port}/0\n"})
        app.sh("python -m venv .venv && .venv/bin/pip install -r requirements.txt")
        app.sh(".venv/bin/alembic init alembic")
        # Alembic's tutorial has the URL written here.
        edit(app, "alembic.ini", "driver://user:pass@localhost/dbname", url)
        table = "create table loan as select n id, mod(n, 50000) as member from generate_series(1, 200000) n"
        revise(app, "a", f"{table}; create index loan_member on loan (member)")
        app.sh(".venv/bin/alembic upgrade head")
        begin_branch(app)
        revise(app, "b", "drop index loan_member")
        check_recipe(app, "FastAPI", "/loans", full_scans=1)
        assert database.query("select version_num from alembic_version") == "a\n"
        assert app.sh(f"redis-cli -p {port} dbsize") == "0\n"
