"""A queue with tickets, of which most have no owner, and a few articles."""

import os

from django.contrib.auth.models import User
from helpdesk.models import FollowUp, KBCategory, KBItem, Queue, Ticket

user = User.objects.create_superuser("editor", "editor@example.com", os.environ["LOBSTER_AUTH_PASSWORD"])
queue = Queue.objects.create(title="Kettles", slug="kettles", allow_public_submission=True)
category = KBCategory.objects.create(name="Care", title="Care", slug="care", description="How to care")
for n in range(12):
    owner = user if n % 3 == 0 else None
    ticket = Ticket.objects.create(
        title=f"Kettle {n} leaks", queue=queue, submitter_email="a@example.com", assigned_to=owner
    )
    FollowUp.objects.create(ticket=ticket, title="Opened", comment="It drips.", public=True, user=user)
for n in range(3):
    KBItem.objects.create(category=category, title=f"Scale {n}", question="How?", answer="With vinegar.")
