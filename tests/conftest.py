import lzma
import signal
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

from calibd.lab import Lab
from tests.support.hardware import Hardware

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def _one_blas_thread():
    """The matrices are small, and parallel test workers would fight over the cores."""
    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session", autouse=True)
def _ctrl_c_interrupts():
    """A shell that starts the tests in the background has them ignore SIGINT."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session", autouse=True)
def _no_daemon_of_the_developer():
    with pytest.MonkeyPatch.context() as patch:
        for name in ("CALIBD_CONNECT", "CALIBD_KEY", "CALIBD_LEASE"):
            patch.delenv(name, raising=False)
        yield


@pytest.fixture(scope="session")
def project():
    return Path(__file__).parents[1]


@pytest.fixture(scope="session")
def shared(project):
    return project.parent / "shared"


@pytest.fixture
def hardware(monkeypatch):
    return Hardware(monkeypatch)


@pytest.fixture
def lab(tmp_path):
    return Lab(tmp_path / "runs", reports=False)


@pytest.fixture
def stored():
    """The files that the release left."""
    return Path(__file__).parent / "release" / "stored"


@pytest.fixture
def old_store(stored, tmp_path):
    """The folder of a store as the release left it."""
    folder = tmp_path / "runs"
    folder.mkdir()
    (folder / "runs.sqlite").write_bytes(lzma.decompress((stored / "runs.sqlite.xz").read_bytes()))
    return folder
