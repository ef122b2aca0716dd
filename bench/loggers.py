"""Calls while each is logged to two loggers, and the memory while one of them is down."""

import json
import os
import re
from statistics import median

from data import Data
from lab import Lab, Rows, Server, figures, free_port, wait_until

ROUNDS, SECONDS = 7, 3


def total(server: Server, pattern: str) -> int:
    return sum(map(int, re.findall(rf"^lostd_{pattern}.* (\d+)$", server.admin("/metrics"), re.MULTILINE)))


def run(lab: Lab, data: Data) -> Rows:
    key = "req -x509 -nodes -newkey ed448 -keyout log.key -out log.pem -subj /CN=a.example"
    lab.run("openssl", *key.split())
    db, calls = data.db("counties.db"), data.forwarded()

    def logger(algorithm: str) -> int:
        version = {"major": 1, "minor": 0, "serviceInfo": {"requiredAlgorithms": [algorithm]}}
        nginx = lab.nginx(json.dumps({"versions": [version]}))
        # A real logger has a machine of its own, so this one gets only the time that the server leaves.
        os.sched_setscheduler(nginx.process.pid, os.SCHED_IDLE, os.sched_param(0))
        return nginx.port

    def element(*ports: int) -> Server:
        urls = [f"http://127.0.0.1:{port}/Logging/v1" for port in ports]
        signing = "signing-certificate = 'log.pem'\nsigning-key = 'log.key'"
        config = f"[i3]\nagency = 'a.example'\nloggers = {urls}\nspool = 'spool-{free_port()}'\n{signing}"
        return lab.serve("--db", db, config=config).pinned()

    def row(name: str, algorithm: str, rate: int) -> list[str]:
        servers = element(logger(algorithm), logger(algorithm)), element()
        rounds = [[figures(lab.pace(each, calls, rate, SECONDS)) for each in servers] for _ in range(ROUNDS)]
        # Each call makes two events for each logger, and so does the start.
        due, waiting = 4 + 4 * sum(own["sent"] for own, _ in rounds), total(servers[0], "log_backlog_bytes")
        wait_until(lambda: total(servers[0], "log_events_total") >= due)
        logged = total(servers[0], 'log_events_total.*"logged"')
        tails = (f"{median(run['p99_us'] for run in runs):,.0f} µs" for runs in zip(*rounds, strict=True))
        return [f"{rate:,} a second, {name}", f"{logged:,} of {due:,}", f"{waiting:,}", *tails]

    yield "calls", "events logged", "bytes behind at the end", "99th percentile", "with no logger"
    yield row("unsigned", "none", 2000)
    yield row("signed", "EdDSA", 200)
    server, memory = element(logger("none"), free_port()), []
    for _ in range(4):
        figures(lab.pace(server, calls, 2000, 10))
        memory.append(f"{server.megabytes():.0f}")
    backlog = f"{total(server, 'log_backlog_bytes') / 1e6:.0f} MB in the spool"
    yield "with one logger down", backlog, f"{', '.join(memory)} MB resident, every 10 s"
