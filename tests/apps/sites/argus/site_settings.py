"""Argus with its htmx pages, and with no mail and no check for updates."""

from argus.htmx.settings import *  # noqa: F403
from argus.htmx.settings import MIDDLEWARE

SECRET_KEY = "for-tests-only"
ALLOWED_HOSTS = ["localhost"]
EMAIL_BACKEND = "django.core.mail.backends.dummy.EmailBackend"
PYPI_URL = "http://127.0.0.1:9"
MIDDLEWARE = ["handlers.django_names_middleware", *MIDDLEWARE]
MEDIA_PLUGINS = ["argus.notificationprofile.media.email.EmailNotification"]
