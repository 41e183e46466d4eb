"""The errors that a user can mend. Commands print them without a traceback and exit with status 2."""


class BasepointError(Exception):
    """A request was refused. The message names the cause."""


class InputError(BasepointError):
    """Input cannot be used. Each problem names where it is, the value, and what would be right."""

    def __init__(self, *problems: str) -> None:
        super().__init__("\n".join(problems))
        self.problems = problems
