import pytest

from tests.support.console import interval, running_console, two_units


@pytest.fixture
async def console():
    """With 10:00 to 10:10 settled, and both units on schedule."""
    async with running_console() as running:
        await running.send(two_units(), interval(0), interval(1))
        yield running
