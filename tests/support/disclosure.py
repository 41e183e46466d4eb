"""Two participants on the nights around one market day, and what a test reads from a disclosed folder."""

from basepoint import Ledger, settle
from tests.support.capacity import read_rows
from tests.support.ledger import command
from tests.support.market import START, Market

HOUR = 3600
MIDNIGHT = 14 * HOUR
"""The start of DAY, in seconds after START."""
DAY = "2024-04-14"
THEIRS = ("Rival", "SECRET_UNIT", "777.7", "61.23")
"""The other participant's name, its resource and generator bus, its output and its bid."""


def hours(market, name, first, last, short_mw=100, step=300):
    """A unit that is short, and is asked for more at each hour's end, so that each hour rests on the one before."""
    for hour in range(MIDNIGHT + first * HOUR, MIDNIGHT + last * HOUR, HOUR):
        market.day_ahead(name, hour, energy_mw=50)
        market.telemetry(*[short_mw] * (HOUR // step), name=name, start=hour, step=step)
        for end in range(hour + 300, hour + HOUR + 1, 300):
            market.base_point(150 if end % HOUR in (0, 300) else 110, name, end)
    return market


def two_participants(first=-3, last=2, name="G", participant="P", short_mw=100):
    market = Market().resource(name, participant=participant).bid((200, 21), name=name)
    market.resource("SECRET_UNIT", participant="Rival", price_node="SECRET_UNIT bus", uol_mw=900)
    market.bid((900, 61.23), name="SECRET_UNIT")
    for hour in range(MIDNIGHT + first * HOUR, MIDNIGHT + last * HOUR, HOUR):
        market.hour_of_prices(hour).price(hour, hour + HOUR, 31, "SECRET_UNIT bus", "day_ahead", ptid="23001")
        for start in range(hour, hour + HOUR, 300):
            market.price(start, start + 300, 41, "SECRET_UNIT bus", ptid="23001")
    return hours(hours(market, name, first, last, short_mw), "SECRET_UNIT", first, last, short_mw=777.7)


def disclose(*source, out, ledger, participant="P", start=DAY, end=DAY):
    span = (f"--start={start}", f"--end={end}")
    return command("disclose", *source, f"--participant={participant}", *span, f"--out={out}", f"--ledger={ledger}")


def found_in(folder, texts=THEIRS):
    """Which of the texts some file has, in its name or its content. Hashes and times of posting are left out."""
    files = [file for file in folder.iterdir() if file.name not in ("manifest.csv", "revisions.csv")]
    lines = [row | {"posted_at": ""} for row in read_rows(folder / "revisions.csv")]
    content = "".join(f"{file.name}\n{file.read_text()}" for file in files) + repr(lines)
    return [text for text in texts if text.casefold() in content.casefold()]


def cents(lines, participant="P", day=DAY):
    """By charge and seconds after START, with the resource."""
    own = (each for each in lines if each.participant == participant and each.start.isoformat().startswith(day))
    return {
        (each.resource, each.charge.value, (each.start - START).total_seconds()): each.amount_cents
        for each in own
        if each.amount_cents
    }


def assert_settles_to_the_ledger(folder, address, participant="P", day=DAY):
    with Ledger(address, create=False) as ledger:
        newest = cents(ledger.latest(), participant, day)
    assert newest
    assert cents(settle(folder).lines(), participant, day) == newest
