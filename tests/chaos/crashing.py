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
from streams.runtime import worker
from streams.settlement import checkpoint
from streams.settlement.partition import Partition

SESSION_SECONDS = 3
WORKER_STEPS = {
    "fenced": (checkpoint.StateLog, "__init__", "after"),
    "restored": (checkpoint.StateLog, "restore", "after"),
    "settled": (AIOKafkaProducer, "begin_transaction", "before"),
    "lines sent": (Partition, "_send_output", "after"),
    "state sent": (Partition, "_send_state", "after"),
    "offsets sent": (Partition, "_send_offsets", "after"),
    "all sent": (AIOKafkaProducer, "commit_transaction", "before"),
    "committed": (AIOKafkaProducer, "commit_transaction", "after"),
    "trimmed": (Partition, "_delete_before", "after"),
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


async def commit(partition, step, commit=Partition.commit):
    armed.set(bool(step.lines))
    await commit(partition, step)


if __name__ == "__main__":
    worker.SESSION_SECONDS = SESSION_SECONDS
    checkpoint.SLACK_RECORDS, checkpoint.SLACK_BYTES, checkpoint.RECORD_BYTES = 10, 10_000, 5_000
    Partition.commit = commit
    if step := os.environ.get("CRASH_AT"):
        die_at(*(WORKER_STEPS | LEDGER_STEPS)[step])
    main()
