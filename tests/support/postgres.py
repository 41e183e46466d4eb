"""A real PostgreSQL server on loopback, from Debian's package, with its data in a temporary folder."""

import os
import pwd
import shutil
import signal
import subprocess
import tempfile
import uuid
from contextlib import suppress
from pathlib import Path

import psycopg

from tests.support.system import eventually, free_port, unavailable

PASSWORD = "only-for-tests"


def _programs():
    found = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"), key=lambda path: float(path.parts[-3]))
    if not (initdb := found[-1] if found else shutil.which("initdb")):
        unavailable("needs PostgreSQL's server (Debian's package postgresql)")
    return Path(initdb).parent


class PostgresServer:
    """`with PostgresServer() as server: url = server.new_database()`"""

    def __init__(self):
        self._programs = _programs()
        self.port = free_port()
        self._process = None
        # Not pytest's folder: PostgreSQL refuses to run as root, and no other user may enter that one.
        self._folder = Path(tempfile.mkdtemp(prefix="basepoint-postgres-"))
        self._as_owner = {"cwd": self._folder}
        if os.geteuid() == 0:
            user = pwd.getpwnam("nobody")
            os.chown(self._folder, user.pw_uid, user.pw_gid)
            self._as_owner |= {"user": user.pw_uid, "group": user.pw_gid, "extra_groups": []}
        (self._folder / "password").write_text(PASSWORD)
        (self._folder / "password").chmod(0o644)
        options = ["--username=basepoint", "--pwfile=password", "--auth=scram-sha-256", "--encoding=UTF8", "--locale=C"]
        command = [self._programs / "initdb", "--pgdata=data", "--no-sync", *options]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL, **self._as_owner)

    def url(self, database="postgres"):
        return f"postgresql://basepoint:{PASSWORD}@127.0.0.1:{self.port}/{database}"

    def new_database(self):
        """The URL of an empty database."""
        name = f"test_{uuid.uuid4().hex[:8]}"
        with psycopg.connect(self.url(), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return self.url(name)

    def start(self):
        settings = ["listen_addresses=127.0.0.1", f"port={self.port}", "unix_socket_directories="]
        # A killed server cannot remove its shared memory, so keep that in its folder.
        settings += ["dynamic_shared_memory_type=mmap"]
        command = [self._programs / "postgres", "-D", "data", *(f"--{setting}" for setting in settings)]
        with (self._folder / "log").open("a") as log:
            self._process = subprocess.Popen(command, stdout=log, stderr=log, start_new_session=True, **self._as_owner)
        eventually(self._answers, pause=0.05)
        return self

    def _answers(self):
        assert self._process.poll() is None, f"PostgreSQL did not start:\n{(self._folder / 'log').read_text()}"
        with suppress(psycopg.OperationalError), psycopg.connect(self.url(), connect_timeout=5):
            return True
        return False

    def kill(self):
        """kill -9 of the server and all its children, each of which is in a process group of its own."""
        pid = self._process.pid
        self._process.send_signal(signal.SIGSTOP)
        children = [child for child, (_, parent) in _processes().items() if parent == pid]
        for each in (*children, pid):
            with suppress(ProcessLookupError):
                os.kill(each, signal.SIGKILL)
        self._process.wait()
        eventually(lambda: all(_processes().get(child, "Z")[0] == "Z" for child in children), pause=0.02)

    def restart(self):
        """A crash and its recovery, on the same port."""
        self.kill()
        return self.start()

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        if self._process.poll() is None:
            self._process.send_signal(signal.SIGQUIT)
            self._process.wait()
        shutil.rmtree(self._folder)


def _processes():
    """The state and parent of each process."""
    found = {}
    for stat in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError):
            state, parent, *_ = stat.read_text().rpartition(")")[2].split()
            found[int(stat.parent.name)] = (state, int(parent))
    return found
