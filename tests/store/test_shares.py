import sys

import pytest

from calibd.store.store import Store


@pytest.mark.skipif(sys.platform == "win32", reason="Windows is asked in another way")
@pytest.mark.parametrize(
    ("folder", "is_warned"), [("lab data/runs", True), ("lab data/disk", False), ("lab", False)]
)
def test_a_store_on_a_network_share_is_warned_of(tmp_path, monkeypatch, caplog, folder, is_warned):
    share, mounts = f"{tmp_path.resolve()}/lab\\040data", tmp_path / "mounts"
    mounts.write_text(f"disk / ext4 rw 0 0\n//server/lab {share} cifs rw 0 0\nusb {share}/disk ext4 rw 0 0\n")
    monkeypatch.setattr("calibd.store.shares._MOUNTS", mounts)
    with Store(tmp_path / folder):
        assert ("network share" in caplog.text) is is_warned
