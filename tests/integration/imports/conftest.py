import pytest

from tests.support.imports import ImportingMine


@pytest.fixture
def mine(tmp_path):
    return ImportingMine(tmp_path)
