import lzma
from pathlib import Path

import pytest


@pytest.fixture
def stored():
    return Path(__file__).with_name("stored")


@pytest.fixture
def old_store(stored, tmp_path):
    """The folder of a store as the release left it."""
    folder = tmp_path / "runs"
    folder.mkdir()
    (folder / "runs.sqlite").write_bytes(lzma.decompress((stored / "runs.sqlite.xz").read_bytes()))
    return folder
