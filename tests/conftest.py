import gc
import os
from pathlib import Path

import pytest
from hypothesis import settings

DATA = Path(os.environ.get("GRADECONTROL_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


def pytest_collection_finish():
    """Or each full collection walks the libraries' objects again, and there are millions."""
    gc.collect()
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(scope="session")
def data():
    """The folder of public test data, which lies beside the checkout."""
    if not DATA.is_dir():
        pytest.skip(f"the public test data is not at {DATA}")
    return DATA


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("GRADECONTROL_FORBID_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"skips are forbidden in this run: {report.longrepr}"
    return report
