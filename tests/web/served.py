"""`calibd serve --web` as a real process on loopback."""

import re
from contextlib import closing
from http.client import HTTPConnection
from urllib.parse import urlsplit

from tests.support.daemons import PATIENCE_S, DaemonProcess, wait_until


class ServedPage(DaemonProcess):
    def __init__(self, folder, configuration, *options, web="127.0.0.1:0"):
        (folder / "bench.toml").write_text(configuration)
        super().__init__(folder / "bench.toml", folder / "runs", "127.0.0.1:0", "--web", web, *options)
        self.url = wait_until(lambda: re.search(r"http://\S+", "".join(self.log)))[0]
        self.web_address = urlsplit(self.url).netloc


def fetch(url, path, method="GET", **headers):
    """Return the reply's status, text and headers."""
    with closing(HTTPConnection(urlsplit(url).netloc, timeout=PATIENCE_S)) as connection:
        connection.request(method, path, headers=headers)
        reply = connection.getresponse()
        return reply.status, reply.read().decode(), reply.headers
