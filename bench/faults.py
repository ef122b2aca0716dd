"""A seeded schedule of freezes, restores, fail-overs and dated changes over a cluster and two peers.

One area changes its PSAP again and again, each time to the next number. An answer is wrong if it has a number that is
not yet due, one below the last that the same server gave, or after a date the number from before it.
"""

import json
import os
import random
import re
import shutil
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable
from datetime import UTC, datetime

import wire
from data import Data
from lab import LOSTD, Lab, Rows, Server, free_port, wait_until
from postgres import Postgres

ROUNDS, MOST_SECONDS = 2, 30
CALL = wire.point("0.5 0.5")
AREA = {"type": "Polygon", "coordinates": [[[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]]]}


class Forest:
    def __init__(self, lab: Lab) -> None:
        self.lab, self.primary = lab, Postgres(lab, "first")
        self.standby = Postgres(lab, "second", self.primary)
        hosts = ",".join(f"127.0.0.1:{each.port}" for each in (self.primary, self.standby))
        self.url = f"postgresql://lostd@{hosts}/postgres?target_session_attrs=read-write"
        self.ports = {name: free_port() for name in ("a1", "a2", "b", "c")}
        # When each number may first be given, and from when it must be.
        self.dates: list[tuple[float, float]] = []
        self.last, self.tally, self.lock = Counter[str](), Counter[str](), threading.Lock()
        self.servers: dict[str, Server] = {}
        self.delays: list[float] = []
        lab.write("region.geojson", json.dumps({"type": "Feature", "properties": {}, "geometry": AREA}))
        self.publish()
        for name in self.ports:
            self.start(name)
        self.settle()

    def peer(self, name: str, more: str = "") -> str:
        url = f"https://127.0.0.1:{self.ports[name]}/sync"
        return f"[[sync.peers]]\nname = '{name[0]}.example'\nurl = '{url}'\n{more}\n"

    def start(self, name: str) -> None:
        """The cluster pushes to b, which relays to c."""
        pushes = "push = 'mappings'"
        authority = (
            "[[sync.authorities]]\nsource = 'a.example'\ncertificate = 'a.example.pem'\nregion = 'region.geojson'\n"
        )
        signing = "[sync]\nsigning-certificate = 'a.example.pem'\nsigning-key = 'a.example.key'\n"
        config = {
            "a": f"db = '{self.url}'\nsnapshot = '{name}.snapshot'\n{signing}{self.peer('b', pushes)}",
            "b": f"db = 'b.db'\n{self.peer('a1')}{self.peer('c', pushes)}{authority}",
            "c": f"db = 'c.db'\n{self.peer('b')}{authority}",
        }[name[0]]
        server = self.lab.serve(name=name[0], config=config, secure_port=self.ports[name])
        # A peer that was restored is called again once it has caught up by itself.
        wait_until(lambda: server.route(CALL).startswith(f"sip:{len(self.dates) - 1}@"))
        with self.lock:
            self.servers[name] = server

    def call_all(self) -> None:
        with self.lock:
            for name, server in self.servers.items():
                before = time.time()
                try:
                    found = re.match(r"sip:(\d+)@", server.route(CALL))
                except OSError:
                    found = None
                self.tally["answers"] += 1
                if not found or time.time() > before + 4:
                    self.tally["lost"] += 1
                    continue
                number = int(found[1])
                is_late = any(before >= due for _, due in self.dates[number + 1 :])
                self.tally["wrong"] += is_late or number < self.last[name] or time.time() < self.dates[number][0]
                self.last[name] = number

    def publish(self, date: int = 0) -> None:
        def feature(number: int, **more: str) -> object:
            fields = {"service": "urn:service:sos", "uri": f"sip:{number}@psap.example"}
            return {"type": "Feature", "properties": fields | more, "geometry": AREA}

        number, text = len(self.dates), datetime.fromtimestamp(date, UTC).isoformat()
        features = [feature(number - 1, expire=text), feature(number, effective=text)] if date else [feature(number)]
        self.dates.append((date, date or float("inf")))
        file = self.lab.write("psap.geojson", json.dumps({"type": "FeatureCollection", "features": features}))
        self.lab.run(LOSTD, "import", file, "--db", self.url)

    def health(self) -> set[str]:
        return {json.loads(self.servers[name].admin("/healthz"))["status"] for name in ("a1", "a2")}

    def settle(self) -> None:
        def is_current() -> bool:
            self.call_all()
            return all(self.last[name] == len(self.dates) - 1 for name in self.servers) and self.health() == {"ok"}

        wait_until(is_current)

    def degraded_after(self, fault: Callable[[], object]) -> None:
        start = time.monotonic()
        fault()
        wait_until(lambda: self.health() == {"degraded"})
        self.delays.append(time.monotonic() - start)

    def freeze(self) -> None:
        self.degraded_after(lambda: self.primary.freeze(True))
        self.primary.freeze(False)
        self.publish()

    def restore(self) -> None:
        self.lab.run("pg_dump", "--clean", "-f", "dump.sql", self.primary.url)
        self.publish()
        self.settle()
        self.degraded_after(lambda: self.lab.run("psql", "-Xq", "-f", "dump.sql", self.primary.url))
        self.publish()
        self.lab.run(LOSTD, "adopt", "--db", self.url)

    def fail_over(self) -> None:
        revision = "SELECT value FROM lostd_meta WHERE name = 'revision'"
        wait_until(lambda: self.standby.sql(revision) == self.primary.sql(revision))
        self.degraded_after(self.primary.stop)
        self.standby.run("pg_ctl", "-w", "promote")
        shutil.rmtree(self.lab.folder / self.primary.name)
        self.primary, self.standby = (
            self.standby,
            Postgres(self.lab, self.primary.name, self.standby, self.primary.port),
        )
        self.publish()

    def dated_change(self) -> None:
        """The database is frozen on the date, so the peers must change over by themselves."""
        date = int(time.time()) + 12
        self.publish(date)
        time.sleep(date - 2 - time.time())
        self.primary.freeze(True)
        time.sleep(4)
        self.primary.freeze(False)

    def restore_peer(self) -> None:
        self.lab.run(LOSTD, "copy", "--db", "b.db", "--to", "backup.db")
        self.publish()
        self.settle()
        with self.lock:
            process = self.servers.pop("b").process
        process.kill()
        process.wait()
        (self.lab.folder / "b.db-journal").unlink(missing_ok=True)
        (self.lab.folder / "backup.db").rename(self.lab.folder / "b.db")
        self.start("b")


def run(lab: Lab, _: Data) -> Rows:
    forest, is_over, seed = Forest(lab), threading.Event(), int(os.environ.get("LOSTD_SEED", "1"))
    schedule = [forest.freeze, forest.restore, forest.fail_over, forest.dated_change, forest.restore_peer] * ROUNDS
    random.Random(seed).shuffle(schedule)

    def call() -> None:
        while not is_over.wait(0.005):
            forest.call_all()

    caller = threading.Thread(target=call, daemon=True)
    caller.start()
    lab.stack.callback(is_over.set)
    for fault in schedule:
        print(fault.__name__, dict(forest.tally), file=sys.stderr)
        fault()
        forest.settle()
    is_over.set()
    caller.join()
    tally, slowest = forest.tally, max(forest.delays)
    yield "seed", "faults", "answers", "wrong", "lost", "longest wait for `degraded`"
    yield (
        str(seed),
        str(len(schedule)),
        f"{tally['answers']:,}",
        str(tally["wrong"]),
        str(tally["lost"]),
        f"{slowest:.1f} s",
    )
    if tally["wrong"] or tally["lost"] or slowest > MOST_SECONDS:
        sys.exit("the drill failed")
