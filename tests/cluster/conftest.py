from contextlib import ExitStack, closing

import pytest

from tests.support.cluster import Deployment
from tests.support.servers import running_servers


@pytest.fixture(scope="session")
def servers():
    with running_servers() as running:
        yield running


@pytest.fixture
def deploy(servers, tmp_path):
    """Makes deployments, and kills what is left of them afterwards."""
    with ExitStack() as stack:
        yield lambda site=None, **options: stack.enter_context(
            closing(Deployment(servers, tmp_path, site, **options))
        )
