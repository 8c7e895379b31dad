"""The examples of docs/new-instrument.md, from the configuration to the wire."""

import re
import tomllib

import pytest

from calibd.array.controls import State
from calibd.bench import plugins
from calibd.config.loading import parse_setup
from tests.drivers.wire import line_server

ARRAY = """
frequency_ghz = 2.4
[array]
layout = "linear"
elements = 4
spacing_wavelengths = 0.5
[beam]
method = "uniform"
[probe_path]
model = "geometry"
position_wavelengths = [0, 4, 0]
"""


@pytest.fixture
def blocks(project):
    page = (project / "docs" / "new-instrument.md").read_text(encoding="utf-8")
    return lambda language: re.findall(rf"```{language}\n(.*?)```", page, re.DOTALL)


@pytest.fixture
def installed_plug_in(blocks, tmp_path, monkeypatch):
    """Laid out as pip would."""
    (tmp_path / "acme_shifters.py").write_text(blocks("python")[0])
    ((group, points),) = tomllib.loads(blocks("toml")[-1])["project"]["entry-points"].items()
    (metadata := tmp_path / "acme_shifters-1.0.dist-info").mkdir()
    (metadata / "METADATA").write_text("Name: acme-shifters\nVersion: 1.0\n")
    (metadata / "entry_points.txt").write_text(f"[{group}]\nacme = {points['acme']}\n")
    monkeypatch.syspath_prepend(tmp_path)
    plugins._installed.cache_clear()
    yield
    plugins._installed.cache_clear()


def test_the_templates_make_a_bench(blocks):
    bench = parse_setup(ARRAY + blocks("toml")[0]).bench()
    assert (len(bench.addresses), bench.controls[0].shifters.parts[0].count) == (3, 64)


@pytest.mark.usefixtures("installed_plug_in")
def test_the_plug_in_is_found_and_drives_its_instrument():
    codes = ["0"] * 4

    def answer(line):
        if line.startswith("PHASE "):
            for channel, code in re.findall(r"(\d+)=(\d+)", line):
                codes[int(channel)] = code
        return {"WHO": "ACME", "PHASE?": " ".join(codes), "READ?": "1,2"}.get(line, "DONE").encode() + b"\n"

    with line_server(answer) as port:
        address = f'address = "socket://127.0.0.1:{port}"\n'
        shifters = f'[[phase_shifters]]\ndriver = "acme"\nelements = "4-1"\n{address}'
        probe = f'[probe]\ndriver = "template"\nformat = "re,im"\nfetch = "READ?"\n{address}'
        bench = parse_setup(ARRAY + shifters + probe).bench()
        try:
            assert bench.open()["phase_shifters"] == "ACME"
            assert bench.read(State(attenuator_codes=[0] * 4, phase_codes=[1, 2, 3, 4])) == [1 + 2j]
        finally:
            bench.close()
    assert codes == ["4", "3", "2", "1"]
