"""Settings that a pod gets without asking, and the address of a PostgreSQL with a standby."""

import socket

from tests.support.postgres import PostgresServer
from tests.support.recovery import Deployment, hours


def test_billing_is_right_with_a_services_ports_and_a_ledger_url_whose_first_host_is_down(
    broker, tmp_path, monkeypatch
):
    for name in ("BASEPOINT_PORT", "BASEPOINT_METRICS_PORT"):
        monkeypatch.setenv(name, "tcp://127.0.0.1:80")
    with PostgresServer() as server, socket.socket() as down:
        down.bind(("127.0.0.1", 0))
        stack = Deployment(broker, tmp_path)
        stack.ledger = server.new_database().replace("@", f"@127.0.0.1:{down.getsockname()[1]},")
        with stack.worker():
            stack.settle(hours(0, 1))
        stack.assert_right()
