"""How the costs grow with addresses and boundaries, and what a first exchange of mappings takes."""

import shutil
import time
from statistics import median

import wire
from data import COUNTIES, FIELDS, Data
from lab import LOSTD, RELEASE, Lab, Rows, Server, figures, wait_until


def addresses(lab: Lab, data: Data) -> Rows:
    bare = lab.serve("--db", data.db("counties.db"), threads=2)
    yield "with the counties", "import", "start", "memory", "bytes each", "database", "lookup", "whole answer"
    size = (lab.folder / "counties.db").stat().st_size / 1e6
    cells = [f"{bare.seconds_to_start:.1f} s", f"{bare.megabytes():.0f} MB", "", f"{size:.0f} MB"]
    imported = lab.timed("import", COUNTIES, *FIELDS, "--db", "timed.db")
    yield "no addresses", f"{imported:.1f} s", *cells, *lab.lookup("counties.db", data.points())
    for copies in (1, 10, 39):
        db, count = lab.folder / "scale.db", copies * len(data.vermont)
        shutil.copy(lab.folder / "counties.db", db)
        imported = lab.timed("import", data.address_file(copies), "--db", db)
        server = lab.serve("--db", db, threads=2)
        memory = [f"{server.megabytes():.0f} MB", f"{(server.megabytes() - bare.megabytes()) * 1e6 / count:.0f}"]
        server.process.kill()
        rest = [f"{db.stat().st_size / 1e6:.0f} MB", *lab.lookup("scale.db", data.addresses(copies, ""))]
        yield f"{count:,}", f"{imported:.1f} s", f"{server.seconds_to_start:.1f} s", *memory, *rest
    db = lab.folder / data.db("released.db", 0, RELEASE)
    imported = lab.timed("import", "addresses.csv", "--db", db, program=RELEASE)
    server = lab.serve("--db", db, threads=2, program=RELEASE)
    yield (
        "the same, in the last release",
        f"{imported:.1f} s",
        f"{server.seconds_to_start:.1f} s",
        f"{server.megabytes():.0f} MB",
    )
    yield "checking the counties", f"{lab.timed('check', '--db', 'counties.db'):.1f} s"


def boundaries(lab: Lab, data: Data) -> Rows:
    loads = [data.points(), data.circles(data.inside, 100)]
    base = lab.serve("--db", data.db("counties.db")).pinned()
    yield "against the counties", "boundaries", "vertices", "cost of a point", "of a circle of up to 100 m"
    finer = "ST_Segmentize(geom, ST_Perimeter(geom) / ST_NPoints(geom) / 9.6)"
    for name, source in {
        "cut into pieces": "SELECT row_number() OVER ()::text AS geoid, geoid AS name, geom FROM pieces"
        " WHERE ST_Area(geom) > 1e-9",
        "with more vertices": f"SELECT geoid, name, {finer} AS geom FROM counties",
    }.items():
        lab.run("ogr2ogr", "-overwrite", "-nln", "more", "more.gpkg", f"PG:{data.url}", "-sql", source)
        server = lab.serve("more.gpkg", *FIELDS).pinned()
        counts = [
            f"{int(count):,}" for count in data.sql(f"SELECT count(*), sum(ST_NPoints(geom)) FROM ({source}) s")[0]
        ]
        costs = [median(lab.rate(base, cases) / lab.rate(server, cases) for _ in range(3)) for cases in loads]
        yield name, *counts, *(f"{cost:.2f} times" for cost in costs)


def sync(lab: Lab, data: Data) -> Rows:
    def area(name: str, ring: str) -> str:
        geometry = f'{{"type":"Polygon","coordinates":[{ring}]}}'
        return lab.write(name, f'{{"type":"Feature","properties":{{}},"geometry":{geometry}}}')

    world = area("world.geojson", "[[-180,-80],[0,-80],[180,-80],[180,80],[0,80],[-180,80],[-180,-80]]")
    own = area("own.geojson", "[[10,50],[11,50],[11,51],[10,50]]")
    authority = f"source = 'a.example'\ncertificate = 'a.example.pem'\nregion = '{world}'"
    trust = f"[[sync.peers]]\nname = 'a.example'\n[[sync.authorities]]\n{authority}"
    signing = "[sync]\nsigning-certificate = 'a.example.pem'\nsigning-key = 'a.example.key'\n"

    def start_exchange(name: str) -> Server:
        lab.run(LOSTD, "copy", "--db", data.db("counties.db"), "--to", f"{name}-a.db")
        lab.run(LOSTD, "import", own, *FIELDS[:2], "--set", "uri=sip:own@psap.example", "--db", f"{name}-b.db")
        receiver = lab.serve("--db", f"{name}-b.db", name="b", config=trust, threads=2)
        url = f"https://127.0.0.1:{receiver.secure_port}/sync"
        peer = f"[[sync.peers]]\nname = 'b.example'\nurl = '{url}'\npush = 'mappings'"
        lab.serve("--db", f"{name}-a.db", config=signing + peer, threads=2)
        return receiver

    points = data.points()[:100]

    def has_all(receiver: Server) -> bool:
        return all(receiver.route(request).startswith(uri) for uri, request in points)

    receiver, start = start_exchange("alone"), time.monotonic()
    wait_until(lambda: has_all(receiver))
    yield "the counties signed, pushed, verified and served", f"{time.monotonic() - start:.1f} s"

    receiver, calls = start_exchange("beside"), [("sip:own", wire.point("50.1 10.5"))]
    seconds = []
    while not has_all(receiver):
        seconds.append(figures(lab.pace(receiver, calls, 5000, 1)))
    after = [figures(lab.pace(receiver, calls, 5000, 1)) for _ in seconds]
    yield "5,000 calls a second to the receiver", "median", "99th percentile", "wrong or lost"
    for name, runs in (("during the exchange", seconds), ("after it", after)):
        times = (f"{median(run[figure] for run in runs):,.0f} µs" for figure in ("p50_us", "p99_us"))
        yield name, *times, str(sum(run["wrong"] + run["lost"] for run in runs))
