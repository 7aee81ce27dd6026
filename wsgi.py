"""The entry point for `gunicorn wsgi:app` and `flask --app wsgi`."""

from pathlib import Path

from accessctl.server import load_app

app = load_app(Path(__file__).with_name("config.py"))
