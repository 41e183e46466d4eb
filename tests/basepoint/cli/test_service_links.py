"""The variables that Kubernetes sets for services named basepoint and basepoint-metrics."""

import pytest

from basepoint.cli.app import build


@pytest.mark.parametrize(
    ("command", "option", "default"),
    [
        ("console", "port", 8080),
        ("demo", "port", 8080),
        ("worker", "metrics_port", 6066),
        ("ledger", "metrics_port", 0),
    ],
)
def test_a_services_address_is_not_taken_for_a_port_but_a_number_is(monkeypatch, command, option, default):
    def parsed(value):
        monkeypatch.setenv(f"BASEPOINT_{option.upper()}", value)
        return build().commands[command].make_context(command, []).params[option]

    assert [parsed(value) for value in ("tcp://10.96.0.7:80", "udp://[fd00::7]:80", "7001")] == [default, default, 7001]
