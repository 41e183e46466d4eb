"""Which fields of a MATPOWER case are read, which cannot change a DC dispatch, and which are refused."""

from collections.abc import Iterator, Mapping, Sequence

from basepoint.io.network.matlab import MatlabRow

_READ = {"version", "baseMVA", "bus", "gen", "branch", "gencost", "gen_name", "dcline", "dclinecost", "if"}
_LABELS = {"areas", "bus_name", "branch_name", "gentype", "genfuel", "name"}
_RESULTS = {"f", "success", "et", "iterations"}
_NOT_MODELLED = {
    "extra constraints": ("A", "l", "u", "user_constraints"),
    "extra costs": ("N", "Cw", "H", "fparm"),
    "extra variables": ("z0", "zl", "zu"),
    "reserve requirements": ("reserves",),
    "soft limits": ("softlims",),
    "storage": ("storage",),
    "switches": ("switch",),
    "a direct-current grid": ("busdc", "convdc", "branchdc", "dcbus", "dcconv", "dcbranch"),
    "a three-phase network": ("bus3p", "buslink", "gen3p", "line3p", "load3p", "xfmr3p"),
}
_MEANINGS = {name: meaning for meaning, names in _NOT_MODELLED.items() for name in names}


def check_fields(tables: Mapping[str, Sequence[MatlabRow]]) -> Iterator[str]:
    """Refuses a field that would change the answer and is not used. Yields a warning for each unknown one."""
    for name, rows in tables.items():
        field = name.partition(".")[0]
        if not rows or field in _READ | _LABELS | _RESULTS:
            continue
        if field in _MEANINGS:
            raise rows[0].refuse(
                f"mpc.{name} holds {_MEANINGS[field]}, which Basepoint does not read from a MATPOWER case; "
                f"remove mpc.{field} to dispatch without it"
            )
        yield f"{rows[0].file}, line {rows[0].line}: mpc.{name} is not a known field, and was not read"
