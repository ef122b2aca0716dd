"""Requests for each second of the server's processor time: lostd beside nginx, and PostGIS."""

import time
from statistics import median

import chart
from data import Data
from lab import CLIENT_CORE, Case, Lab, Rows, Server, processor_seconds

ROUNDS = 7
POSTGIS = """
\\set n random(1, 9000)
SELECT geoid FROM pieces WHERE ST_Intersects(geom, (SELECT geom FROM numbered WHERE n = :n));
"""


def postgis(lab: Lab, data: Data) -> float:
    data.sql("CREATE TABLE numbered AS SELECT row_number() OVER () AS n, geom FROM places")
    data.sql("CREATE UNIQUE INDEX ON numbered (n); ANALYZE")
    pid = data.postgis.pid
    time.sleep(0.5)
    before = processor_seconds(pid)
    pgbench = ["pgbench", "-n", "-M", "prepared", "-c4", "-t15000", "-f", lab.write("query.sql", POSTGIS), data.url]
    lab.run("taskset", "-c", CLIENT_CORE, *pgbench)
    # A backend's time is counted once it has ended.
    time.sleep(0.5)
    return 60_000 / (processor_seconds(pid) - before)


def run(lab: Lab, data: Data) -> Rows:
    db = data.db("vermont.db", 1)
    lostd, shares = lab.serve("--db", db).pinned(), dict[str, float]()
    parent = ["--parent", "a.example", "--resolve", f"a.example=http://127.0.0.1:{lostd.port}/"]

    def row(
        name: str, server: Server, cases: list[Case], secure: bool = False, connection: str = "keep-alive"
    ) -> list[str]:
        if wrong := [request for uri, request in cases[::3] if not server.route(request).startswith(uri)]:
            # A real address may be ambiguous, or lie outside the simplified counties.
            if name != "validation" or len(wrong) > 30:
                raise RuntimeError(f"{name}: {len(wrong)} wrong answers, such as to {wrong[0]}")
        replies = [server.ask(request) for _, request in cases[:500]]
        size = sum(map(len, replies)) / len(replies)
        nginx = lab.nginx(min(replies, key=lambda reply: abs(len(reply) - size)).replace("'", " "))
        rounds = [[lab.rate(each, cases, secure, connection) for each in (server, nginx)] for _ in range(ROUNDS)]
        shares[name] = median(ours / theirs for ours, theirs in rounds)
        return [
            name,
            *(f"{round(median(rates), -2):,.0f}" for rates in zip(*rounds, strict=True)),
            f"{shares[name]:.2f}",
        ]

    yield "workload", "lostd", "nginx", "share"
    yield row("points", lostd, data.points())
    yield row("circles", lostd, data.circles(data.inside))
    yield row("circles on borders", lostd, data.circles(data.on_borders))
    yield row("validation", lostd, data.addresses(1, ' validateLocation="true"'))
    yield row("points, boundary by value", lostd, data.points(' serviceBoundary="value"'))
    yield row("points over HTTPS", lostd, data.points(), secure=True)
    yield row("points, a connection each", lostd, data.points(), connection="close")
    yield row("points, two threads", lab.serve("--db", db, threads=2), data.points())
    resolver, recursive = lab.serve(*parent, name="b").pinned(), data.points(' recursive="true"')
    for _, request in recursive:
        resolver.ask(request)
    yield row("points from a resolver's cache", resolver, recursive)
    rate, nginx = postgis(lab, data), lab.rate(lab.nginx(lostd.ask(data.points()[0][1])), data.points())
    shares["PostGIS, the query alone"] = rate / nginx
    yield "PostGIS, the query alone", f"{round(rate, -2):,.0f}", f"{round(nginx, -2):,.0f}", f"{rate / nginx:.2f}"
    chart.draw(shares)
