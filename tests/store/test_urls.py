from pathlib import Path

import pytest
from sqlalchemy import make_url

from accessctl.errors import SetupError
from accessctl.store.urls import describe, parse_url, sqlite_file


@pytest.mark.parametrize(
    ("typed", "opened"),
    [
        ("postgres://ann@db/acl", "postgresql+psycopg://ann@db/acl"),
        (" postgresql+psycopg2://ann@db/acl\r\n", "postgresql+psycopg://ann@db/acl"),
        ("PostgreSQL://ann@db/acl?sslmode=require", "postgresql+psycopg://ann@db/acl?sslmode=require"),
        ("mariadb://ann@db/acl?charset=latin1", "mysql+pymysql://ann@db/acl?charset=utf8mb4"),
        ("mysql://ann@db/acl?read_timeout=90", "mysql+pymysql://ann@db/acl?charset=utf8mb4&read_timeout=90"),
        ("sqlite:////srv/acl.db", "sqlite:////srv/acl.db"),
    ],
)
def test_urls_work_as_people_type_them(typed, opened):
    assert str(parse_url(typed)) == opened


@pytest.mark.parametrize(
    ("typed", "cause"),
    [
        ("db/acl:hunter2", "must look like"),
        ("postgresql://ann:hunter2@db:port/acl", "must look like"),
        ("sqlite://", "in-memory"),
        ("redis://ann:hunter2@db/0", "must start with"),
        ("mariadb://ann:p@hunter2@db/acl", "%40"),
        ("mariadb://ann:hunter2@db", "name of a database"),
        ("mariadb://ann:hunter2@db/acl?sslmode=require", "no option sslmode"),
        ("mariadb://ann:hunter2@db/acl?ssl=true", "ssl_ca="),
        ("mariadb://ann:hunter2@db/acl?ssl_ca=/ca.pem&ssl_verify_cert=true", "ssl_ca alone"),
        ("mariadb://ann:hunter2@db/acl?connect_timeout=5s", "connect_timeout"),
        ("postgresql://ann:hunter2@db/acl?read_timeout=0", "read_timeout"),
    ],
)
def test_a_refusal_names_the_cause_and_not_the_password(typed, cause):
    with pytest.raises(SetupError, match=cause) as refusal:
        parse_url(typed)
    assert "hunter2" not in refusal.value.detail


def test_a_database_is_named_without_its_password():
    assert describe(parse_url("postgres://ann:hunter2@db/acl?password=hunter2")) == "postgresql://ann:***@db/acl"


@pytest.mark.parametrize(
    ("url", "file"),
    [
        ("sqlite:///file:/srv/my%20app.db?uri=true", Path("/srv/my app.db")),
        ("sqlite:///file:app?mode=memory&uri=true", None),
        ("sqlite:///file::memory:?uri=true", None),
        ("postgresql://db/acl", None),
    ],
)
def test_the_file_behind_a_hosts_url(url, file):
    assert sqlite_file(make_url(url)) == file
