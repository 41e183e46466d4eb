"""The `basepoint` command, made to kill -9 itself at the step that CRASH_AT names.

Its state log is also rewritten, split and trimmed far sooner than usual, and its session is short.
"""

import contextvars
import functools
import inspect
import os
import signal

from aiokafka import AIOKafkaProducer

from basepoint.billing.sink.ledger_sink import LedgerSink
from basepoint.cli.app import main
from streams.runtime import checkpoint as runtime_checkpoint
from streams.runtime import worker
from streams.runtime.transaction import FencedProducer
from streams.settlement import checkpoint
from streams.settlement.partition import Partition

SESSION_SECONDS = 3
WORKER_STEPS = {
    "fenced": (checkpoint.StateLog, "__init__", "after"),
    "restored": (checkpoint.StateLog, "restore", "after"),
    "settled": (AIOKafkaProducer, "begin_transaction", "before"),
    "lines sent": (FencedProducer, "_send_output", "after"),
    "state sent": (FencedProducer, "_send_state", "after"),
    "offsets sent": (FencedProducer, "_send_offsets", "after"),
    "all sent": (AIOKafkaProducer, "commit_transaction", "before"),
    "committed": (AIOKafkaProducer, "commit_transaction", "after"),
    "trimmed": (FencedProducer, "delete_state_before", "after"),
}
LEDGER_STEPS = {
    "lines read": (LedgerSink, "commit", "before"),
    "postings written": (LedgerSink, "write_postings", "after"),
    "offset stored": (LedgerSink, "write_offset", "after"),
    "postings committed": (LedgerSink, "committed", "before"),
}

# A worker dies inside a transaction only if it holds lines.
armed = contextvars.ContextVar("armed", default=True)


def die_at(owner, name, when):
    method = getattr(owner, name)

    def maybe_die(moment):
        if moment == when and armed.get():
            os.kill(os.getpid(), signal.SIGKILL)

    def plain(*arguments):
        maybe_die("before")
        result = method(*arguments)
        maybe_die("after")
        return result

    async def awaited(*arguments):
        maybe_die("before")
        result = await method(*arguments)
        maybe_die("after")
        return result

    setattr(owner, name, functools.wraps(method)(awaited if inspect.iscoroutinefunction(method) else plain))


async def commit(partition, batch, commit=Partition.commit):
    armed.set(bool(batch.lines))
    await commit(partition, batch)


if __name__ == "__main__":
    worker.SESSION_SECONDS = SESSION_SECONDS
    checkpoint.SLACK_RECORDS, checkpoint.SLACK_BYTES, checkpoint.RECORD_BYTES = 10, 10_000, 5_000
    runtime_checkpoint.RECORD_BYTES = checkpoint.RECORD_BYTES
    Partition.commit = commit
    if step := os.environ.get("CRASH_AT"):
        die_at(*(WORKER_STEPS | LEDGER_STEPS)[step])
    main()
