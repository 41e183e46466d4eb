"""What can go wrong with Kafka, in the two kinds that a caller treats differently."""

from schemas.errors import BasepointError

REBUILD_ADVICE = "Stop the workers and run `basepoint rebuild`"


class BrokerError(BasepointError):
    """Kafka cannot be reached."""


class DeniedError(BrokerError):
    """Kafka's ACLs refuse this client something. The right may yet be granted, so trying again can help."""


class TopicsError(BasepointError):
    """The topics cannot be used as they are, and trying again will not help."""
