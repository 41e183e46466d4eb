"""The arguments and options that several commands share."""

import os
from pathlib import Path
from typing import Annotated

import typer

from schemas.errors import InputError

DEFAULT_BROKER = "127.0.0.1:9092"
DEFAULT_PREFIX = "basepoint."
DEFAULT_PARTITIONS = 4
DEFAULT_LEDGER = "ledger.db"
DEFAULT_CONSOLE_PORT = 8080
_HOST_HELP = "Any but loopback needs BASEPOINT_TOKEN or _TOKEN_FILE."

CaseFolder = Annotated[Path, typer.Argument(metavar="CASE", help="A case folder.", show_default=False)]
BrokerAddress = Annotated[str, typer.Option("--broker", metavar="HOST:PORT", help="Kafka's address.")]
Prefix = Annotated[str, typer.Option("--prefix", help="What the names of the topics start with.")]
Partitions = Annotated[
    int, typer.Option("--partitions", min=1, max=1024, help="For the topics, if they do not exist yet.")
]
Out = Annotated[
    str | None, typer.Option("--out", metavar="FILE", help="Write every line to this CSV file; - is standard output.")
]
LedgerUrl = Annotated[
    str | None,
    typer.Option("--ledger", metavar="FILE|URL", help="The ledger: a SQLite file, or a postgresql:// URL."),
]
EmptyRows = Annotated[bool, typer.Option("--empty-rows", help="Also print the rows that have no money in them.")]
MetricsHost = Annotated[str, typer.Option("--metrics-host", metavar="ADDRESS", help=_HOST_HELP)]
ConsolePort = Annotated[int, typer.Option("--port", min=1, max=65535, help="The console's port.")]
ConsoleHost = Annotated[str, typer.Option("--host", metavar="ADDRESS", help=_HOST_HELP)]


def environment_variable(flag: str) -> str | None:
    """The variable that sets an option, or None if Kubernetes has taken its name.

    For a service named basepoint or basepoint-metrics, Kubernetes sets BASEPOINT_PORT or BASEPOINT_METRICS_PORT to an
    address such as tcp://10.0.0.1:80 in every pod of the namespace.
    """
    name = "BASEPOINT_" + flag.removeprefix("--").upper().replace("-", "_")
    is_service_link = name.endswith("_PORT") and os.environ.get(name, "").startswith(("tcp://", "udp://", "sctp://"))
    return None if is_service_link else name


def charge_names(incomplete: str) -> list[str]:
    """What the shell offers for --charge."""
    from schemas.lines import Charge

    return [charge.value for charge in Charge if charge.startswith(incomplete)]


def instant(option: str, text: str) -> int:
    """The time that an option gives, in milliseconds since the epoch."""
    from schemas.market_time import SECOND, parse_instant

    try:
        parsed = parse_instant(text)
    except ValueError as error:
        raise InputError(f"{option}: {error}") from None
    if parsed % SECOND:
        raise InputError(f"{option}: {text} is not a whole second")
    return parsed
