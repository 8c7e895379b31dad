"""The frame around every command: its start, its failures and its end."""

import json
import os
import subprocess
import sys

import pytest

from calibd.cli.app import COMMANDS
from calibd.cli.main import main
from calibd.errors import InputError, InstrumentError


def test_help_imports_nothing_heavy_and_blas_gets_one_thread():
    script = """
import os, sys
from calibd.cli.main import main
assert main(["--help"]) == 0
heavy = {"numpy", "pydantic", "scipy", "matplotlib", "zmq", "rich"} & set(sys.modules)
sys.exit(f"{heavy}" if heavy else os.environ["OPENBLAS_NUM_THREADS"] != "1")
"""
    environment = {name: value for name, value in os.environ.items() if not name.endswith("_THREADS")}
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, env=environment)
    assert (done.returncode, done.stderr) == (0, "")
    assert all(f"\n  {name} " in done.stdout for name in COMMANDS)


def test_the_version_is_printed(capsys):
    assert main(["--version"]) == 0
    assert capsys.readouterr().out.startswith("calibd 0.")


@pytest.mark.parametrize(
    ("error", "status", "said"),
    [
        (InputError("one", "[two]\x1b"), 2, "error: one\nerror: [two]\\x1b\n"),
        (InstrumentError("absent"), 1, "error: absent\n"),
        (PermissionError(13, "Denied", "a.csv"), 1, "error: a.csv: Denied\n"),
        (ZeroDivisionError(), 1, "This is a bug"),
        (KeyboardInterrupt(), 1, "stopped by Ctrl-C"),
    ],
)
def test_a_failure_is_a_message_a_status_and_one_json_object(monkeypatch, capsys, error, status, said):
    def fail(path):
        raise error

    monkeypatch.setattr("calibd.config.loading.load_setup", fail)
    assert main(["check", "bench.toml", "--json"]) == status
    out, err = capsys.readouterr()
    assert json.loads(out)["state"] == "failed"
    assert said in err


def test_a_wrong_option_is_bad_input_and_still_gives_json(capsys):
    assert main(["compare", "--json", "--nonsense"]) == 2
    assert json.loads(capsys.readouterr().out)["state"] == "failed"


@pytest.mark.parametrize(("name", "module"), [("SIGINT", "typer"), ("SIGTERM", "numpy")])
def test_a_signal_during_start_up_gives_one_object_and_no_traceback(tmp_path, name, module):
    script = f"""
import signal, sys
def interrupt(event, about):
    if event == "import" and about[0] == "{module}":
        signal.raise_signal(signal.{name})
sys.addaudithook(interrupt)
from calibd.cli.main import main
sys.exit(main())
"""
    command = [sys.executable, "-c", script, "run", "bench.toml", "--json"]
    done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path)
    assert done.returncode == 1
    assert done.stderr == f"error: {json.loads(done.stdout)['error']}\n"
    assert "stopped by" in done.stderr


def test_a_closed_pipe_ends_a_command_quietly(calibd):
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer, "wb") as pipe:
        command = [sys.executable, "-m", "calibd", "synth", "bench.toml", "--json"]
        done = subprocess.run(command, stdout=pipe, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 1
    assert "BrokenPipeError" not in done.stderr
