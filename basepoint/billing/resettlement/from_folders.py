"""Posts case folders to a ledger: reads them, checks the user's instructions, and runs the posting."""

from collections.abc import Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from basepoint.billing.ledger.database import Database, ledger_exists
from basepoint.billing.ledger.errors import LedgerError
from basepoint.billing.ledger.inputs import known_names
from basepoint.billing.ledger.posting import (
    followed_topics,
)
from basepoint.billing.resettlement.changes import Changes
from basepoint.billing.resettlement.folder_posting import FolderPosting
from basepoint.billing.resettlement.input_update import Instructions
from basepoint.io.case.file_schemas import KnownNames
from basepoint.io.case.folder import read_run
from basepoint.io.case.run_input import RunInput
from basepoint.io.tabular.names import first_spelling
from basepoint.io.text import some_of
from basepoint.settlement import Settlement
from schemas.fields import unknown
from schemas.market_time import ALWAYS


def post_folders(
    ledger: Database | str,
    paths: Sequence[Path],
    instructions: Instructions,
    *,
    run: str | None = None,
    dry_run: bool = False,
    despite_topic: bool = False,
) -> tuple[Database, Settlement, Changes]:
    """Given an address with no ledger, this makes one, but only for input that can be used and not in a dry run."""
    with ExitStack() as stack:
        if isinstance(ledger, str) and ledger_exists(ledger):
            ledger = stack.enter_context(closing(Database(ledger, create=False)))
        known = KnownNames()
        if isinstance(ledger, Database):
            with ledger.reading() as connection:
                topics = followed_topics(connection)
                known = known_names(connection)
            if topics and not despite_topic and not dry_run:
                raise LedgerError(
                    f"the ledger {ledger.name} is filled from {topics[0]}, whose other readers will not see what this "
                    "run posts. Send the case with `basepoint replay`; or, to post it all the same, add --despite-topic"
                )
        instructions = _with_known_spellings(instructions, known)
        known.resources.update(instructions.rename.values())
        given = stack.enter_context(read_run(paths, known))
        if isinstance(ledger, str):
            address = Path(stack.enter_context(TemporaryDirectory()), "ledger.db") if dry_run else ledger
            ledger = stack.enter_context(closing(Database(address, create=True)))
        return ledger, *post_differences(ledger, given, instructions, run=run, dry_run=dry_run)


def _with_known_spellings(instructions: Instructions, known: KnownNames) -> Instructions:
    spell = first_spelling(known.resources)
    for name in (*instructions.withdraw, *instructions.rename):
        if spell(name) not in known.resources:
            raise LedgerError(f"nothing to withdraw or rename: {unknown('resource', name, known.resources)}")
    rename = {spell(old): spell(new) for old, new in instructions.rename.items()}
    if clash := rename.keys() & set(rename.values()):
        raise LedgerError(
            f"{some_of(clash)} would be both an old name and a new one; letter case does not tell names apart"
        )
    withdraw, new = ([*map(spell, names)] for names in (instructions.withdraw, instructions.new))
    return replace(instructions, withdraw=withdraw, rename=rename, new=new)


def post_differences(
    database: Database,
    given: RunInput,
    instructions: Instructions | None = None,
    *,
    run: str | None = None,
    dry_run: bool = False,
) -> tuple[Settlement, Changes]:
    """In one transaction. The settlement has the ledger's lines for the resources and hours that the run settled."""
    instructions = instructions or Instructions()
    if given.survey.start == ALWAYS and (instructions.replace or instructions.withdraw or instructions.rename):
        raise LedgerError("--replace, --withdraw and --rename hold for the hours of the run's input, and it has none")
    with database.writing(commit=not dry_run) as connection:
        posting = FolderPosting(connection, given, instructions, run)
        changes = posting.changes
        settlement = Settlement(posting.post(), changes.waiting, changes.warnings, substituted=changes.substituted)
    return settlement, changes
