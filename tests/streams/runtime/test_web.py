from contextlib import asynccontextmanager

import aiohttp
import pytest

from streams.runtime.web import serving, web_settings
from streams.settlement.app import SettlementApp
from tests.support.system import free_port, run

FLEET, ACME = "fleet-0123456789abcdef", "acme-0123456789abcdef"


@asynccontextmanager
async def served(ready=lambda: True):
    app = SettlementApp(**web_settings(port := free_port()))
    async with serving(app, app.metrics.registry, ready), aiohttp.ClientSession(f"http://127.0.0.1:{port}") as session:

        async def get(path, **headers):
            async with session.get(path, headers=headers) as response:
                return response.status, await response.text()

        yield get


@pytest.fixture
def tokens(tmp_path, monkeypatch):
    (tmp_path / "tokens").write_text(f"{FLEET}\n{ACME} Acme\n")
    monkeypatch.setenv("BASEPOINT_TOKEN_FILE", str(tmp_path / "tokens"))


@pytest.mark.usefixtures("tokens")
@pytest.mark.parametrize(("token", "expected"), [(None, 401), ("x" * 22, 401), (ACME, 403), (FLEET, 200)])
async def test_only_a_fleet_token_reads_the_metrics(token, expected):
    async with served() as get:
        status, text = await get("/metrics", **{"Authorization": f"Bearer {token}"} if token else {})
    assert (status, "basepoint_" in text) == (expected, expected == 200)


async def test_without_tokens_metrics_are_served_under_a_loopback_name_only():
    async with served() as get:
        assert [(await get("/metrics", Host=host))[0] for host in ("localhost", "example.org")] == [200, 403]


@pytest.mark.usefixtures("tokens")
async def test_probes_need_no_token_and_readiness_follows_the_service():
    states = iter([False, True])
    async with served(lambda: next(states)) as get:
        assert [(await get(path))[0] for path in ("/healthz", "/readyz", "/readyz")] == [200, 503, 200]


async def test_none_of_fausts_own_pages_is_served():
    async with served() as get:
        assert {(await get(path))[0] for path in ("/table/", "/router/", "/graph/", "/assignment/")} == {404}


def test_a_worker_refuses_an_address_beyond_loopback_without_a_token_before_it_touches_kafka():
    result = run("worker", "--metrics-host=0.0.0.0", f"--broker=127.0.0.1:{free_port()}")
    assert (result.returncode, "set BASEPOINT_TOKEN" in result.stderr) == (2, True)


@pytest.mark.usefixtures("tokens")
async def test_a_token_is_replaced_while_the_metrics_are_served(tmp_path):
    async with served() as get:

        async def statuses():
            return [(await get("/metrics", Authorization=f"Bearer {token}"))[0] for token in (FLEET, "x" * 22)]

        assert await statuses() == [200, 401]
        (tmp_path / "tokens").write_text("x" * 22)
        assert await statuses() == [401, 200]
