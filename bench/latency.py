"""Latency at half of lostd's top rate: alone, while a large revision loads, and beside continent-sized shapes."""

import wire
from data import Data
from lab import LOSTD, SERVER_CORE, WRK, Lab, Rows, Server, figures


def run(lab: Lab, data: Data) -> Rows:
    db, points = data.db("latency.db"), data.points()
    lab.run(LOSTD, "import", data.address_file(10), "--db", db)
    lab.run(LOSTD, "rollback", "1", "--db", db)
    lostd = lab.serve("--db", db).pinned()
    rate = lab.rate(lostd, points) / 2

    def row(name: str, server: Server) -> list[str]:
        cases = points if server is lostd else [("sip:", request) for _, request in points]
        runs = sorted((figures(lab.pace(server, cases, rate, 1)) for _ in range(5)), key=lambda run: run["p99_us"])
        faults = sum(run["wrong"] + run["lost"] for run in runs)
        return [name, f"{runs[2]['p50_us']:,} µs", f"{runs[2]['p99_us']:,} µs", str(faults)]

    yield f"at {round(rate, -2):,.0f} a second", "median", "99th percentile", "wrong or lost"
    yield row("nginx", lab.nginx(lostd.ask(points[0][1])))
    yield row("lostd", lostd)
    lab.run(LOSTD, "rollback", "2", "--db", db)
    yield row("while 2.6 million addresses load", lostd)
    shapes = lab.write("shapes", f"\t{wire.circle('40 -100', 2e6)}\n")
    wrk = ["wrk", "-t1", "-c4", "-d8", "-s", lab.write("wrk.lua", WRK), f"http://127.0.0.1:{lostd.port}", "--", shapes]
    lab.spawn("taskset", "-c", SERVER_CORE, "nice", "-n19", *wrk)
    yield row("beside circles of 2,000 km", lostd)
