"""Where the page may be served, and the names that it answers to."""

import pytest

from calibd import InputError
from calibd.web.guard import names_loopback
from calibd.web.listener import web_address


@pytest.mark.parametrize("host", ["localhost", "LOCALHOST:80", "127.0.0.1:8770", "127.0.0.2", "[::1]:8770"])
def test_this_computers_names_are_known(host):
    assert names_loopback(host)


@pytest.mark.parametrize("host", ["", "localhost.example", "127.0.0.1.example:80", "0.0.0.0", "localhost:x"])
def test_other_names_are_not(host):
    assert not names_loopback(host)


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("0.0.0.0:8770", "SSH tunnel"),
        ("*:8770", "loopback"),
        ("8770", "such as"),
        ("localhost:70000", "such as"),
    ],
)
def test_a_bad_address_is_explained(text, problem):
    with pytest.raises(InputError, match=problem):
        web_address(text)


def test_the_pages_own_url_serves_as_an_address():
    assert web_address("http://localhost:8770/") == web_address("127.0.0.1:8770")
