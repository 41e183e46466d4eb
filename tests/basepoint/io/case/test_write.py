import pytest

from basepoint import InputError
from basepoint.io.case.folder import read_case
from basepoint.io.case.write import write_case
from schemas import tables as layouts
from schemas.tables import Table, by_hour
from schemas.topics import TOPIC_OF
from tests.basepoint.io.case.small_case import LONG_DAY, PLAIN_DAY, SHORT_DAY, instant, tables, write

PARAMETERS = 'undergeneration_from = "limit"\n[net_benefits_threshold]\n2024-04-01 = 31.5\n'


def read(folder):
    with read_case(folder) as case:
        assert case.warnings == []
        return [table for _, batch in case.hours() for table in batch]


def as_messages(batch):
    """Through the topics' models, so that a row that no message could carry fails."""
    rows = ((TOPIC_OF[table.schema], table) for table in batch)
    return sorted(topic.model(**fields).model_dump_json() for topic, table in rows for fields in topic.to_fields(table))


@pytest.mark.parametrize("day", [PLAIN_DAY, LONG_DAY, SHORT_DAY])
def test_a_written_case_reads_back_to_the_same_rows(tmp_path, day):
    files = tables(day) | {"parameters.toml": PARAMETERS}
    files["resources.csv"][1][1] = 'Smith, "Jones"'
    original = read(write(tmp_path / "a", files))
    write_case(tmp_path / "b", original)
    assert as_messages(read(tmp_path / "b")) == as_messages(original)
    names = {path.name for path in (tmp_path / "b").iterdir()}
    assert {f"{day:%Y%m%d}{kind}.csv" for kind in ("realtime_zone", "damlbmp_zone", "rtasp", "damasp")} < names


def test_holds_that_spacing_does_not_imply_and_the_later_of_two_rows_are_written(tmp_path):
    others = [table for table in read(write(tmp_path / "a", tables())) if table.schema is not layouts.AGC]
    start = instant("2024-04-16T00:00-04:00")
    agc = Table.of(layouts.AGC, resource="STEAM_1", time=[start, start + 9500, start], hold_ms=4000, mw=[1, 2, 3])
    write_case(tmp_path / "b", [*others, agc])
    [back] = [table for table in read(tmp_path / "b") if table.schema is layouts.AGC]
    assert as_messages([back]) == as_messages([agc.take(slice(1, 3))])


def test_a_folder_that_is_not_empty_is_refused(tmp_path):
    (tmp_path / "mine.csv").write_text("kept")
    with pytest.raises(InputError, match="is not empty"):
        write_case(tmp_path, [])


def test_a_case_gives_the_hours_of_by_hour_as_often_as_asked(tmp_path):
    with read_case(write(tmp_path, tables())) as case:
        first, again = ([(hour, as_messages(batch)) for hour, batch in case.hours()] for _ in range(2))
        grouped = by_hour(table for _, batch in case.hours() for table in batch)
    assert first == again == [(hour, as_messages(batch)) for hour, batch in grouped]
