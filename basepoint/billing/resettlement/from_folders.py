"""Posts case folders to a ledger: reads them, checks the user's instructions, and runs the posting."""

from collections.abc import Iterator, Sequence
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
from basepoint.billing.resettlement.kept_doubts import standing_doubts
from basepoint.doubts import Acceptance, DoubtError, doubt_text, doubts_of
from basepoint.io.case.file_schemas import KnownNames
from basepoint.io.case.folder import read_run
from basepoint.io.case.run_input import RunInput
from basepoint.io.tabular.names import first_spelling
from basepoint.io.text import some_of
from basepoint.settlement import Settlement
from processors.settlement.lines import start_and_charge
from schemas.fields import unknown
from schemas.market_time import ALWAYS, hour_of
from schemas.tables import Table


class DoubtedPostingError(DoubtError):
    """A posting that doubts held back, with the lines and changes that it would have posted."""

    def __init__(self, settlement: Settlement, changes: Changes) -> None:
        super().__init__(settlement.doubts)
        self.settlement, self.changes = settlement, changes


def post_folders(
    ledger: Database | str,
    paths: Sequence[Path],
    instructions: Instructions,
    *,
    run: str | None = None,
    dry_run: bool = False,
    despite_topic: bool = False,
) -> tuple[Database, Settlement, Changes]:
    """Given an address with no ledger, this makes one, but only for input that is posted.

    Unless it is a dry run, doubts that are not accepted raise DoubtedPostingError, and nothing is posted.
    """
    acceptance = Acceptance(instructions.accept)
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
            doubts = () if dry_run else acceptance.others(doubts_of(given))
            on_trial = dry_run or bool(doubts)
            address = Path(stack.enter_context(TemporaryDirectory()), "ledger.db") if on_trial else ledger
            ledger = stack.enter_context(closing(Database(address, create=True)))
            if on_trial:
                settlement, changes = post_differences(ledger, given, instructions, run=run, dry_run=True)
                if dry_run:
                    return ledger, settlement, changes
                settlement.doubts = doubts
                raise DoubtedPostingError(settlement, changes)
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
        changes, hours = posting.changes, set[int]()

        def posted() -> Iterator[Table]:
            for lines in posting.post():
                hours.update(hour_of(start_and_charge(lines)[0][:1]).tolist())
                yield lines

        settlement = Settlement(posted(), changes.waiting, changes.warnings, substituted=changes.substituted)
        settlement.doubts = tuple(standing_doubts(connection, given, hours, Acceptance(instructions.accept)))
        changes.warnings += (f"doubt: {doubt_text(doubt)}" for doubt in settlement.doubts)
        if settlement.doubts and not dry_run:
            raise DoubtedPostingError(settlement, changes)
    return settlement, changes
