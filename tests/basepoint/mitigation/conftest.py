import pytest

from tests.support.mitigation import Folder


@pytest.fixture
def folder(tmp_path):
    return Folder(tmp_path)
