"""The doubts of a run's input, and which of them a user has accepted."""

from collections.abc import Collection, Iterable, Iterator, Sequence

from basepoint.io.case.run_input import RunInput
from basepoint.io.text import some_of
from processors.doubts.finder import DoubtFinder
from schemas.doubts import DOUBT_FAMILIES, Doubt
from schemas.errors import BasepointError
from schemas.fields import unknown
from schemas.tables import PARAMETERS, Batch, TableSchema


class DoubtError(BasepointError):
    """Nothing was posted, because the input raises `doubts` that were not accepted."""

    def __init__(self, doubts: Sequence[Doubt]) -> None:
        super().__init__("\n".join(["nothing was posted: mend or accept these doubts", *map(doubt_text, doubts)]))
        self.doubts = tuple(doubts)


def doubt_text(doubt: Doubt) -> str:
    return f"{doubt_heading(doubt)}: {doubt.evidence}; {doubt.cause}"


def doubt_heading(doubt: Doubt) -> str:
    """Its name, files, resource and hours."""
    hours = f"{doubt.start:%Y-%m-%d %H:%M} to {doubt.end:%Y-%m-%d %H:%M}" if doubt.start and doubt.end else ""
    return f"{doubt.name} in " + "; ".join(filter(None, (some_of(doubt.files), doubt.resource, hours)))


def checked_hours(run_input: RunInput, doubts: list[Doubt]) -> Iterator[tuple[int, Batch]]:
    """Passes on the input's hours, and after the last adds all its doubts to `doubts`."""
    finder = DoubtFinder()
    for start, batch in run_input.hours():
        finder.add(batch)
        yield start, batch
    doubts += [*run_input.doubts, *finder.doubts(files_of(run_input))]


def files_of(run_input: RunInput) -> dict[TableSchema, Sequence[str]]:
    """The files of each table that the run has rows of."""
    return {PARAMETERS: ["parameters.toml"]} | {schema: names for schema, names in run_input.files.items() if names}


def doubts_of(run_input: RunInput) -> list[Doubt]:
    """Those that the reader saw, and those that the tables show. This reads the input once."""
    doubts: list[Doubt] = []
    for _ in checked_hours(run_input, doubts):
        pass
    return doubts


class Acceptance:
    """The doubts that a user accepts, each given as NAME or NAME:RESOURCE."""

    def __init__(self, accepted: Collection[str]) -> None:
        self._accepted = set()
        for text in [accepted] if isinstance(accepted, str) else accepted:
            name, colon, resource = (part.strip() for part in text.partition(":"))
            if name not in DOUBT_FAMILIES:
                raise BasepointError(f"cannot accept {text!r}: {unknown('doubt', name, DOUBT_FAMILIES)}")
            if colon and not resource:
                raise BasepointError(f"cannot accept {text!r}: give NAME, or NAME:RESOURCE")
            self._accepted.add((name, resource.casefold()))

    def covers(self, name: str, resource: str) -> bool:
        return not self._accepted.isdisjoint({(name, ""), (name, resource.casefold())})

    def others(self, doubts: Iterable[Doubt]) -> tuple[Doubt, ...]:
        """The doubts that are not accepted."""
        return tuple(doubt for doubt in doubts if not self.covers(doubt.name, doubt.resource))
