"""Requests for each second of the server's processor time: lostd beside nginx, the last release, and PostGIS."""

import time
from statistics import median

import chart
from data import Data
from lab import CLIENT_CORE, LOSTD, RELEASE, Case, Lab, Rows, Server, processor_seconds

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
    dbs, shares = {program: data.db(f"{program.name}.db", 1, program) for program in (LOSTD, RELEASE)}, {}

    def both(config: str = "") -> list[Server]:
        return [lab.serve("--db", db, config=config, program=program).pinned() for program, db in dbs.items()]

    def row(
        name: str, servers: list[Server], cases: list[Case], secure: bool = False, connection: str = "keep-alive"
    ) -> list[str]:
        wrong = [request for uri, request in cases[::3] if not servers[0].route(request).startswith(uri)]
        # A real address may be ambiguous, or lie outside the simplified counties.
        if len(wrong) > (150 if "civicAddress" in cases[0][1] else 0):
            raise RuntimeError(f"{name}: {len(wrong)} wrong answers, such as to {wrong[0]}")
        replies = [servers[0].ask(request) for _, request in cases[:500]]
        size = sum(map(len, replies)) / len(replies)
        nginx = lab.nginx(min(replies, key=lambda reply: abs(len(reply) - size)).replace("'", " "))
        rounds = [[lab.rate(each, cases, secure, connection) for each in (nginx, *servers)] for _ in range(ROUNDS)]
        own = [median(rates[at] / rates[0] for rates in rounds) for at in range(1, len(servers) + 1)]
        shares[name], rate = own[0], median(rates[1] for rates in rounds)
        return [name, f"{round(rate, -2):,.0f}", *(f"{share:.2f}" for share in own), ""][:4]

    plain, by_value = both(), data.points(' serviceBoundary="value"')
    simple = lab.serve("--db", dbs[LOSTD], config="routing.boundary-vertices = 64").pinned()
    yield "work", "a second", "share of nginx", "the last release's"
    yield row("forwarded points, with the query log", both("log.queries = 'queries.jsonl'"), data.forwarded())
    yield row("addresses by mailing city", plain, data.typed(is_misspelt=False))
    yield row("misspelt addresses", plain, data.typed(is_misspelt=True))
    yield row("boundaries of 64 vertices by value", [simple], by_value)
    yield row("whole boundaries by value", plain, by_value)
    yield row("validation", plain, data.addresses(1, ' validateLocation="true"'))
    yield row("circles", plain, data.circles(data.inside))
    yield row("circles on borders", plain, data.circles(data.on_borders))
    yield row("bare points", plain, data.points())
    yield row("points over HTTPS", plain[:1], data.points(), secure=True)
    yield row("points, a connection each", plain[:1], data.points(), connection="close")
    parent = ["--parent", "a.example", "--resolve", f"a.example=http://127.0.0.1:{plain[0].port}/"]
    resolver, recursive = lab.serve(*parent, name="b").pinned(), data.points(' recursive="true"')
    for _, request in recursive:
        resolver.ask(request)
    yield row("points from a resolver's cache", [resolver], recursive)
    rate, nginx = postgis(lab, data), lab.rate(lab.nginx(plain[0].ask(data.points()[0][1])), data.points())
    shares["PostGIS, the query alone"] = rate / nginx
    yield "PostGIS, the query alone", f"{round(rate, -2):,.0f}", f"{rate / nginx:.2f}", ""
    chart.draw(shares)
