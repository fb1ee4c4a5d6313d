"""A user and some incidents."""

import os

from argus.incident.factories import create_fake_incident
from django.contrib.auth import get_user_model

get_user_model().objects.create_superuser("editor", "editor@example.com", os.environ["LOBSTER_AUTH_PASSWORD"])
for n in range(30):
    create_fake_incident(tags=[f"room=r{n % 3}"], description=f"Kettle {n} is down")
