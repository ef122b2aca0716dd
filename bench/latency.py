"""Latency at half of lostd's top rate: alone, while a large revision loads, and beside continent-sized shapes."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from statistics import median

import wire
from data import Data
from lab import LOSTD, SERVER_CORE, WRK, Lab, Rows, figures, wait_until

ROUNDS = 21


def run(lab: Lab, data: Data) -> Rows:
    db, points = data.db("latency.db"), data.points()
    lab.run(LOSTD, "import", data.address_file(10), "--db", db)
    lab.run(LOSTD, "rollback", "1", "--db", db)
    lostd = lab.serve("--db", db).pinned()
    nginx, rate = lab.nginx(lostd.ask(points[0][1])), median(lab.rate(lostd, points) for _ in range(3)) / 2

    addresses = data.addresses(1, "")[:5]

    def has_addresses() -> bool:
        return any(lostd.route(request) for _, request in addresses)

    @contextmanager
    def loading() -> Iterator[None]:
        lab.run(LOSTD, "rollback", "2", "--db", db)
        yield
        wait_until(has_addresses)
        lab.run(LOSTD, "rollback", "1", "--db", db)
        wait_until(lambda: not has_addresses())

    @contextmanager
    def vast_shapes() -> Iterator[None]:
        shapes, url = lab.write("shapes", f"\t{wire.circle('40 -100', 2e6)}\n"), f"http://127.0.0.1:{lostd.port}"
        wrk = ["wrk", "-t1", "-c4", "-d60", "-s", lab.write("wrk.lua", WRK), url, "--", shapes]
        # The client shares the server's core, since the other one keeps time. It must not hold the server up itself.
        client = lab.spawn("taskset", "-c", SERVER_CORE, "chrt", "--idle", "0", *wrk)
        yield
        client.kill()

    def measure(beside: AbstractContextManager[None], is_nginx: bool = False) -> dict[str, int]:
        server, cases = (nginx, [("sip:", request) for _, request in points]) if is_nginx else (lostd, points)
        with beside:
            return figures(lab.pace(server, cases, rate, 1))

    rounds = [
        [measure(nullcontext(), is_nginx=True), measure(nullcontext()), measure(vast_shapes()), measure(loading())]
        for _ in range(ROUNDS)
    ]
    yield f"at {round(rate, -2):,.0f} a second", "median", "99th percentile", "in the calmest round", "wrong or lost"
    names = "nginx", "lostd", "beside circles of 2,000 km", "while 2.6 million addresses load"
    for name, runs in zip(names, zip(*rounds, strict=True), strict=True):
        tails = [run["p99_us"] for run in runs]
        times = median(run["p50_us"] for run in runs), median(tails), min(tails)
        yield name, *(f"{time:,.0f} µs" for time in times), str(sum(run["wrong"] + run["lost"] for run in runs))
