import pytest

from basepoint.io.case.write import write_case
from tests.support.ledger import command


@pytest.fixture
def ledger(tmp_path):
    return tmp_path / "ledger.db"


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def posted(tmp_path, ledger):
    """Writes a market as a folder, posts it, and gives the folder."""

    def post(market, name="case"):
        write_case(folder := tmp_path / name, market.take())
        result = command("settle", folder, "--ledger", ledger)
        assert result.status in (0, 1), result.err
        assert "Lines posted" in result.err, result.err
        return folder

    return post
