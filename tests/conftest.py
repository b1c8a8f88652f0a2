import atexit
import gc
import os
import shutil
import tempfile

from hypothesis import HealthCheck, settings

# As the `ramand` command does: BLAS threads would only fight those of the tests.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# The libraries of the tests must not push the user's own out of the cache.
os.environ["RAMAND_CACHE_DIR"] = tempfile.mkdtemp(prefix="ramand-cache-")
atexit.register(shutil.rmtree, os.environ["RAMAND_CACHE_DIR"], ignore_errors=True)

# Seeded and quick. No deadline, as a first call may compile a kernel.
settings.register_profile(
    "quick",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=50,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("quick")


def pytest_collection_finish():
    """Sweeping through all that is imported by now would take a good part of the tests' time."""
    gc.freeze()
    gc.set_threshold(20_000)
