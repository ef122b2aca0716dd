"""Starts servers on loopback in a scratch folder, loads them, and reads what they cost."""

import json
import os
import re
import socket
import subprocess
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from functools import cached_property
from http.client import HTTPConnection
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
LOSTD = Path(os.environ.get("LOSTD", ROOT / "target/release/lostd"))
# A build of the last release, to compare with.
RELEASE = Path(os.environ.get("LOSTD_RELEASE", ROOT / "target/release/lostd-released"))
PROBE = ROOT / "target/release/lost-probe"
CLIENT_CORE, SERVER_CORE = map(str, sorted(os.sched_getaffinity(0))[:2])

Rows = Iterator[Sequence[str]]
# How the first URI of a right reply begins, and a request.
Case = tuple[str, str]

WRK = """
local requests, next = {}, 0
function init(args)
  for line in io.lines(args[1]) do
    table.insert(requests, wrk.format("POST", "/", {Connection = args[2]}, line:match("\\t(.*)")))
  end
end
function request()
  next = next + 1
  return requests[next % #requests + 1]
end
"""


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return int(listener.getsockname()[1])


def wait_until(holds: Callable[[], bool]) -> None:
    deadline = time.monotonic() + 600
    while not holds():
        if time.monotonic() > deadline:
            raise TimeoutError
        time.sleep(0.02)


def is_open(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def processor_seconds(pid: int) -> float:
    """Of a process, and of its children that have ended."""
    fields = Path(f"/proc/{pid}/stat").read_text().rsplit(") ", 1)[1].split()
    return sum(map(int, fields[11:15])) / os.sysconf("SC_CLK_TCK")


@dataclass
class Server:
    process: "subprocess.Popen[bytes]"
    port: int
    secure_port: int
    seconds_to_start: float
    admin_port: int = 0

    @cached_property
    def connection(self) -> HTTPConnection:
        return HTTPConnection("127.0.0.1", self.port)

    def ask(self, request: str) -> str:
        self.connection.request("POST", "/", request.encode())
        return self.connection.getresponse().read().decode()

    def route(self, request: str) -> str:
        found = re.search("<uri>(.*?)<", self.ask(request))
        return found[1] if found else ""

    def admin(self, path: str) -> str:
        with closing(HTTPConnection("127.0.0.1", self.admin_port)) as connection:
            connection.request("GET", path)
            return connection.getresponse().read().decode()

    def megabytes(self) -> float:
        pages = int(Path(f"/proc/{self.process.pid}/statm").read_text().split()[1])
        return pages * os.sysconf("SC_PAGE_SIZE") / 1e6

    def pinned(self) -> "Server":
        subprocess.check_output(["taskset", "-apc", SERVER_CORE, str(self.process.pid)])
        return self


@dataclass
class Lab:
    folder: Path
    stack: ExitStack

    def write(self, name: str, text: str) -> str:
        (self.folder / name).write_text(text)
        return name

    def run(self, *command: str | Path, statuses: Sequence[int] = (0,)) -> str:
        done = subprocess.run(command, cwd=self.folder, capture_output=True, text=True, check=False)
        if done.returncode not in statuses:
            raise RuntimeError(f"{command}: {done.stdout}{done.stderr}")
        return done.stdout

    def timed(self, *arguments: str | Path, program: Path = LOSTD) -> float:
        start = time.monotonic()
        self.run(program, *arguments, statuses=(0, 3))
        return time.monotonic() - start

    def spawn(self, *command: str | Path) -> "subprocess.Popen[bytes]":
        with (self.folder / "log").open("a") as log:
            process = subprocess.Popen(command, cwd=self.folder, stdout=subprocess.PIPE, stderr=log)
        self.stack.enter_context(process)
        self.stack.callback(process.kill)
        return process

    def start(self, port: int, secure_port: int, *command: str | Path) -> Server:
        start, process = time.monotonic(), self.spawn(*command)
        wait_until(lambda: is_open(port) or process.poll() is not None)
        if process.poll() is not None:
            raise RuntimeError((self.folder / "log").read_text()[-2000:])
        return Server(process, port, secure_port, time.monotonic() - start)

    def serve(
        self,
        *flags: str | Path,
        name: str = "a",
        config: str = "",
        threads: int = 1,
        port: int = 0,
        secure_port: int = 0,
        program: Path = LOSTD,
    ) -> Server:
        port, secure_port, admin = port or free_port(), secure_port or free_port(), free_port()
        listen = f"http = '127.0.0.1:{port}', https = '127.0.0.1:{secure_port}', admin = '127.0.0.1:{admin}'"
        tls = f"certificate = '{name}.example.pem', key = '{name}.example.key', ca = 'ca.pem'"
        head = f"name = '{name}.example'\nthreads = {threads}\nlisten = {{ {listen} }}\ntls = {{ {tls} }}\n"
        file = self.write(f"{port}.toml", head + config)
        return replace(self.start(port, secure_port, program, "serve", "--config", file, *flags), admin_port=admin)

    def nginx(self, reply: str) -> Server:
        """One worker that sends `reply` to every request."""
        port, secure_port = free_port(), free_port()
        # A word of the configuration holds at most 4 kB.
        parts = {f"$p{at}": reply[at : at + 4000] for at in range(0, len(reply), 4000) if len(reply) > 4000}
        lines = [
            "master_process off; daemon off; pid nginx.pid; events { worker_connections 4096; }",
            "http { access_log off; keepalive_requests 2000000000; ssl_protocols TLSv1.3;",
            "ssl_certificate a.example.pem; ssl_certificate_key a.example.key;",
            f"server {{ listen 127.0.0.1:{port}; listen 127.0.0.1:{secure_port} ssl;",
            "default_type application/lost+xml; add_header Cache-Control no-cache;",
            *(f"set {name} '{part}';" for name, part in parts.items()),
            f"return 200 '{''.join(parts) or reply}'; }} }}",
        ]
        config = self.write(f"{port}.conf", "\n".join(lines))
        return self.start(port, secure_port, "nginx", "-e", "stderr", "-p", self.folder, "-c", config).pinned()

    def cases(self, cases: Sequence[Case]) -> str:
        return self.write("cases", "".join(f"{expected}\t{request}\n" for expected, request in cases))

    def rate(
        self,
        server: Server,
        cases: Sequence[Case],
        secure: bool = False,
        connection: str = "keep-alive",
        seconds: int = 1,
    ) -> float:
        """Requests for each second of the server's processor time."""
        url = f"https://127.0.0.1:{server.secure_port}" if secure else f"http://127.0.0.1:{server.port}"
        wrk = [
            "wrk",
            "-t1",
            "-c64",
            f"-d{seconds}",
            "-s",
            self.write("wrk.lua", WRK),
            url,
            "--",
            self.cases(cases),
            connection,
        ]
        before = processor_seconds(server.process.pid)
        report = self.run("taskset", "-c", CLIENT_CORE, *wrk)
        if "Non-2xx" in report:
            raise RuntimeError(report)
        return int(report.split(" requests in")[0].split()[-1]) / (processor_seconds(server.process.pid) - before)

    def flood(self, server: Server, cases: Sequence[Case]) -> "subprocess.Popen[bytes]":
        wrk = ["wrk", "-t1", "-c64", "-d600", "-s", self.write("wrk.lua", WRK), f"http://127.0.0.1:{server.port}"]
        return self.spawn("taskset", "-c", CLIENT_CORE, *wrk, "--", self.cases(cases), "keep-alive")

    def pace(self, server: Server, cases: Sequence[Case], rate: float, seconds: int) -> "subprocess.Popen[bytes]":
        arguments = [f"127.0.0.1:{server.port}", self.cases(cases), str(rate), str(seconds)]
        return self.spawn("taskset", "-c", CLIENT_CORE, PROBE, "pace", *arguments)

    def lookup(self, db: str, cases: Sequence[Case]) -> list[str]:
        times = json.loads(self.run(PROBE, "lookup", db, self.cases(cases)))
        return [f"{times['point'] or times['address']:,} ns", f"{times['answer']:,} ns"]


def figures(pace: "subprocess.Popen[bytes]") -> dict[str, int]:
    return dict(json.loads(pace.communicate()[0]))
