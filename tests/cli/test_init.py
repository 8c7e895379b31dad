"""`calibd init`, and the examples that it writes."""

import pytest

from calibd.bench.connection import Connection
from calibd.cli.main import main
from calibd.config.examples import examples
from calibd.config.loading import load_setup


@pytest.mark.parametrize("example", examples())
def test_every_example_is_ready_to_calibrate(example, capsys, monkeypatch):
    # Most examples name real instruments, which a fault in --offline must not reach.
    for method in ("use", "defend"):
        monkeypatch.setattr(Connection, method, lambda self, *_: pytest.fail(f"it reached for {self.name}"))
    assert main(["init", example, "--to", "lab/bench.toml"]) == 0
    assert main(["check", "--offline", "lab/bench.toml"]) == 0
    assert "warning" not in capsys.readouterr().err


def test_init_lists_the_examples_and_never_overwrites(tmp_path, capsys):
    assert main(["init"]) == 0
    assert "power-meter" in capsys.readouterr().out
    assert main(["init", "dmeo"]) == 2
    (tmp_path / "dipoles32.s33p").write_text("mine")
    assert main(["init", "touchstone"]) == 2
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
    assert [main(["init", "demo"]), main(["init", "planar"])] == [0, 2]
    assert load_setup("bench.toml").geometry.size == 32
