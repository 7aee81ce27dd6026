"""Settings for `make run` and `gunicorn wsgi:app`. All are listed in docs/configuration.md.

A value set here wins over the environment variable of the same name.
Commands read this file when asked to: `accessctl --config config.py users list`.
Keep secrets in the environment, so that they stay out of version control.
"""

# ACCESSCTL_DATA_DIR = "/var/lib/accessctl"
# ACCESSCTL_DATABASE_URL = "postgresql://accessctl@localhost/accessctl"
# ACCESSCTL_INGEST_ROOTS = ["/data/users"]
# ACCESSCTL_TRUSTED_PROXIES = 1
# ACCESSCTL_CORS_ORIGINS = ["https://app.example.com"]
