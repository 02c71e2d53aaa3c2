"""A throwaway PostgreSQL, with its usual durability."""

import os
import pwd
import secrets
import shutil
import signal
from pathlib import Path

import psycopg
from psycopg import sql

from tests.support.servers.processes import Child, free_port, run


def _binaries():
    debian = Path("/usr/lib/postgresql").glob("*/bin/initdb")
    initdb = max(debian, key=lambda path: float(path.parts[-3]), default=shutil.which("initdb"))
    if not initdb:
        raise RuntimeError("the cluster tests need Docker, or PostgreSQL's server programs")
    return Path(initdb).resolve().parent


class Postgres:
    def __init__(self, folder):
        folder.mkdir()
        self.folder, self.child = folder, None
        self.port, self.password = free_port(), secrets.token_hex(12)
        self._as_owner = {"cwd": folder}
        if os.geteuid() == 0:  # PostgreSQL refuses to run as root.
            nobody = pwd.getpwnam("nobody")
            os.chown(folder, nobody.pw_uid, nobody.pw_gid)
            self._as_owner |= {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}

    def url(self, database):
        return f"postgresql://gradecontrol:{self.password}@127.0.0.1:{self.port}/{database}"

    def start(self):
        data = self.folder / "data"
        if not data.exists():
            password = self.folder / "password"
            password.write_text(self.password)
            password.chmod(0o644)
            login = ["-U", "gradecontrol", "-A", "scram-sha-256", f"--pwfile={password}"]
            command = [
                _binaries() / "initdb",
                "-D",
                data,
                *login,
                "-E",
                "UTF8",
                "--no-locale",
                "-N",
            ]
            run(command, **self._as_owner)
        listening = ["-h", "127.0.0.1", "-p", self.port, "-k", "", "-N", 200]
        command = [_binaries() / "postgres", "-D", data, *listening]
        self.child = Child(command, self.folder / "log", **self._as_owner)
        self.child.wait_until(self.answers, "PostgreSQL's start")

    def stop(self, *, crash=False):
        """After a crash, it recovers from its write-ahead log."""
        if self.child:
            self.child.end(signal.SIGQUIT if crash else signal.SIGINT)

    def close(self):
        self.stop(crash=True)

    def answers(self):
        try:
            psycopg.connect(self.url("postgres"), connect_timeout=5).close()
        except psycopg.OperationalError:
            return False
        return True

    def create_database(self, name):
        with psycopg.connect(self.url("postgres"), autocommit=True) as connection:
            connection.execute(sql.SQL("CREATE DATABASE {}").format(sql.Identifier(name)))
        return self.url(name)

    def client(self, program, *arguments):
        """Run pg_dump or the like. Files must lie in `folder`."""
        return run([_binaries() / program, *arguments])
