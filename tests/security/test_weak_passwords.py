import pytest

from accessctl.credentials.passwords import require_acceptable
from accessctl.errors import InvalidError


@pytest.mark.parametrize("password", ["accessctl", "AccessCtl-2031!", "admin@localhost", "accessctl_admin1"])
def test_our_own_names_are_refused(password):
    with pytest.raises(InvalidError, match="easy to guess"):
        require_acceptable(password)


@pytest.mark.parametrize("password", ["secure_password", "admin_password", "accessctl keeps the door", "80417-55236"])
def test_other_passwords_are_taken(password):
    assert require_acceptable(password) is None


def test_an_accent_that_is_typed_apart_adds_no_length():
    with pytest.raises(InvalidError, match="8 to 1,024"):
        require_acceptable("a\N{COMBINING DIAERESIS}" * 4)
