import gc

import pytest
from hypothesis import HealthCheck, settings

from flowdip.native.kernel import Kernel

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
gc.set_threshold(50_000)  # The collector would go through all that was imported again and again.


@pytest.fixture(autouse=True, scope="session")
def standard_kernels_run_without_numba():
    """One that did not would be slow to load, and take memory that no plan has counted."""
    dispatcher = Kernel._dispatcher.func

    def checked(kernel):
        assert not kernel.__module__.startswith("flowdip."), f"{kernel.__name__} needs numba"
        return dispatcher(kernel)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Kernel._dispatcher, "func", checked)
        yield


@pytest.fixture
def quick_retries(monkeypatch):
    """A failed request to a URL is repeated twice, almost at once."""
    monkeypatch.setenv("FLOWDIP_URL_RETRIES", "2")
    monkeypatch.setattr("flowdip.io.storage.remote.failures.FIRST_PAUSE_SECONDS", 0.001)
