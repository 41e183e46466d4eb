from streams.dispatch.clock import TelemetryClock
from tests.support.dispatch import instant


def heard(clock, **minutes):
    for resource, minute in minutes.items():
        clock.observe(resource, instant(minute - 5), instant(minute))
    return clock.advance()


def test_one_unit_that_is_far_ahead_does_not_move_the_clock():
    assert heard(TelemetryClock(), a=5, b=600) == instant(5)


def test_silent_units_do_not_hold_the_clock_back():
    clock = TelemetryClock()
    heard(clock, a=0, b=0, c=0)
    assert [heard(clock, a=minute) for minute in range(5, 65, 5)] == [instant(minute) for minute in range(5, 65, 5)]
