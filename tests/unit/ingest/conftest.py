import pytest

import gradecontrol_ingest
from tests.support.mine import Mine


@pytest.fixture
def mine(tmp_path):
    return Mine(tmp_path, [gradecontrol_ingest.build()])
