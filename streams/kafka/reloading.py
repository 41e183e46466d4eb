"""Notices when files of secrets are replaced, so that a process need not start again."""

from collections.abc import Iterable
from pathlib import Path


class WatchedFiles:
    """Compares the contents of a few small files. Their times would miss a quick change, or a link that is moved."""

    def __init__(self, paths: Iterable[str]) -> None:
        self._paths = [Path(path) for path in paths]
        self._seen = self._contents()

    def changed(self) -> bool:
        """Whether any file differs from what the last call found."""
        before, self._seen = self._seen, self._contents()
        return before != self._seen

    def _contents(self) -> list[bytes | None]:
        return [_content(path) for path in self._paths]


def _content(path: Path) -> bytes | None:
    """None also for a pipe, such as a shell's `<(...)`, which only its real reader may empty."""
    try:
        return path.read_bytes() if path.is_file() else None
    except OSError:
        return None
