"""The process that serves the page. It takes its orders from standard input, and ends when that closes."""

import json
import os
import socket
import sys
import threading

_NICENESS = 10
_MOST_CONNECTIONS = 200


def main() -> None:
    if not (line := sys.stdin.buffer.readline()):
        return
    orders = json.loads(line)
    threading.Thread(target=_end_with_the_daemon, daemon=True).start()
    if sys.platform == "win32":
        listener = socket.fromshare(bytes.fromhex(orders["listener"]))
    else:
        listener = socket.socket(fileno=orders["listener"])
        os.nice(_NICENESS)

    # These take a while to load, and the daemon may end meanwhile.
    import uvicorn
    from threadpoolctl import threadpool_limits

    from calibd.service.keys import ClientKey
    from calibd.web.app import make_app
    from calibd.web.watcher import Watcher

    threadpool_limits(1)
    watcher = Watcher(orders["daemon"], orders["key"] and ClientKey(**orders["key"]))
    config = uvicorn.Config(
        make_app(watcher),
        log_level="error",
        lifespan="off",
        ws="none",
        proxy_headers=False,
        server_header=False,
        limit_concurrency=_MOST_CONNECTIONS,
    )
    uvicorn.Server(config).run([listener])


def _end_with_the_daemon() -> None:
    """Free the port at once, even if the daemon was killed, so that the next daemon can have it."""
    while os.read(sys.stdin.fileno(), 1):
        pass
    os._exit(0)


if __name__ == "__main__":
    main()
