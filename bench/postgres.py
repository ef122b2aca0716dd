"""A PostgreSQL server in the lab's folder, and what can go wrong with it."""

import os
import signal
from pathlib import Path

from lab import Lab, free_port


class Postgres:
    def __init__(self, lab: Lab, name: str, primary: "Postgres | None" = None, port: int = 0) -> None:
        """With a primary, it is that one's standby."""
        self.lab, self.name, self.port = lab, name, port or free_port()
        self.url = f"postgresql://lostd@127.0.0.1:{self.port}/postgres"
        (lab.folder / name).mkdir(0o700)
        lab.folder.chmod(0o755)
        if os.geteuid() == 0:
            lab.run("chown", "postgres", name)
        if primary:
            self.run("pg_basebackup", "-d", primary.url, "-R", "-c", "fast", "--no-sync")
        else:
            self.run("initdb", "-U", "lostd", "-A", "trust", "-E", "UTF8", "--no-sync")
        with (lab.folder / name / "postgresql.auto.conf").open("a") as settings:
            settings.write(f"port = {self.port}\nlisten_addresses = '127.0.0.1'\nunix_socket_directories = ''\n")
            settings.write("shared_buffers = 512MB\njit = off\nfsync = off\n")
        self.start()
        lab.stack.callback(self.stop)

    def run(self, program: str, *arguments: str) -> None:
        user = ["runuser", "-u", "postgres", "--"] if os.geteuid() == 0 else []
        self.lab.run(*user, max(Path("/usr/lib/postgresql").iterdir()) / "bin" / program, "-D", self.name, *arguments)

    def start(self) -> None:
        self.run("pg_ctl", "-l", f"{self.name}/log", "-w", "start")

    def stop(self) -> None:
        if (self.lab.folder / self.name / "postmaster.pid").exists():
            self.freeze(False)
            self.run("pg_ctl", "-m", "immediate", "-w", "stop")

    @property
    def pid(self) -> int:
        return int((self.lab.folder / self.name / "postmaster.pid").read_text().split()[0])

    def freeze(self, is_frozen: bool) -> None:
        number = signal.SIGSTOP if is_frozen else signal.SIGCONT
        os.kill(self.pid, number)
        for child in self.lab.run("pgrep", "-P", str(self.pid), statuses=(0, 1)).split():
            self.lab.run("kill", f"-{number.value}", child, statuses=(0, 1))

    def sql(self, query: str) -> list[list[str]]:
        return [line.split("|") for line in self.lab.run("psql", self.url, "-XAtc", query).splitlines()]
