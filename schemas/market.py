"""The market's vocabulary."""

from enum import StrEnum, auto


class Kind(StrEnum):
    """A kind of resource, which decides the charges that apply. LESR is a limited energy storage resource."""

    GENERATOR = auto()
    STORAGE = auto()
    LESR = auto()
    DEMAND_SIDE = auto()
    DEMAND_AGGREGATION = auto()
    DEMAND_REDUCTION = auto()
    LOAD = auto()
    IMPORT = auto()
    EXPORT = auto()
    VIRTUAL_SUPPLY = auto()
    VIRTUAL_LOAD = auto()
    HUB_SOURCE = auto()
    HUB_SINK = auto()


class Trait(StrEnum):
    """A property of a resource that some rules treat specially."""

    WIND = auto()
    SOLAR = auto()
    LANDFILL_GAS = auto()
    RUN_OF_RIVER = auto()
    PURPA = auto()
    STEAM = auto()
    FIXED_BLOCK = auto()
    LIMITED = auto()
    TWO_HOUR_RUN = auto()


class Status(StrEnum):
    """A resource's operating state in one interval."""

    NORMAL = auto()
    STARTUP = auto()
    SHUTDOWN = auto()
    TESTING = auto()
    OUT_OF_MERIT = auto()
    OUTPUT_LIMIT = auto()
    DERATED = auto()
    FAILED = auto()


class BidMode(StrEnum):
    """Whether a resource follows dispatch or a fixed schedule."""

    FLEXIBLE = auto()
    FIXED = auto()


class EventKind(StrEnum):
    """A kind of pickup: a call for more output at once. TO is a transmission owner."""

    LARGE_RESERVE_PICKUP = auto()
    SMALL_RESERVE_PICKUP = auto()
    MAX_GEN_PICKUP = auto()
    TO_RESERVE_PICKUP = auto()


RESERVE_PRODUCTS = ("spin", "nonsync", "30min")

ZONES = {
    "A": ("WEST", 61752),
    "B": ("GENESE", 61753),
    "C": ("CENTRL", 61754),
    "D": ("NORTH", 61755),
    "E": ("MHK VL", 61756),
    "F": ("CAPITL", 61757),
    "G": ("HUD VL", 61758),
    "H": ("MILLWD", 61759),
    "I": ("DUNWOD", 61760),
    "J": ("N.Y.C.", 61761),
    "K": ("LONGIL", 61762),
}
"""Each load zone's letter, with NYISO's name and PTID for it."""

ZONE_NAMES = {alias: name for letter, (name, ptid) in ZONES.items() for alias in (letter, name, str(ptid))}
"""A zone's name, by its letter, name or PTID."""
