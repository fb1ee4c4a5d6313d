"""A site whose pages have been edited for some years."""

import os

from django.contrib.auth.models import User
from home.models import HomePage
from wagtail.models import PageLogEntry

editor = User.objects.create_superuser("editor", "", os.environ["LOBSTER_AUTH_PASSWORD"])
home = HomePage.objects.get()
for n in range(12):
    page = home.add_child(instance=HomePage(title=f"Page {n}"))
    page.save_revision(user=editor, log_action=True).publish(user=editor)
entries = list(PageLogEntry.objects.all())
for _ in range(100):
    for entry in entries:
        entry.pk = None
    PageLogEntry.objects.bulk_create(entries)
