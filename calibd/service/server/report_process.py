"""Draws a report in a process of its own.

A large array's report holds Python's lock for long stretches, which would delay the daemon's replies. The
process only turns JSON into HTML and opens no file of the run, so it is harmless if the daemon is killed.
"""

import subprocess
import sys

from pydantic import TypeAdapter

from calibd.errors import CalibdError
from calibd.store.records import Run

_RUN = TypeAdapter(Run)
_LONGEST_DRAWING_S = 300


def render_apart(run: Run) -> str:
    command = [sys.executable, "-P", "-m", "calibd.service.server.report_process"]
    drawn = subprocess.run(
        command, input=_RUN.dump_json(run), capture_output=True, timeout=_LONGEST_DRAWING_S, check=False
    )
    if drawn.returncode:
        cause = drawn.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise CalibdError(f"the report could not be drawn: {cause or f'exit status {drawn.returncode}'}")
    return drawn.stdout.decode()


if __name__ == "__main__":
    from calibd.report.page import render_report

    sys.stdout.buffer.write(render_report(_RUN.validate_json(sys.stdin.buffer.read())).encode())
