"""How the costs grow with addresses and boundaries, and what a first exchange of mappings takes."""

import shutil
import time
from statistics import median

from data import COUNTIES, FIELDS, Data
from lab import LOSTD, Lab, Rows, wait_until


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
    lab.run(LOSTD, "copy", "--db", data.db("counties.db"), "--to", "sender.db")
    world = "[[[-180,-80],[0,-80],[180,-80],[180,80],[0,80],[-180,80],[-180,-80]]]"
    lab.write(
        "world.geojson", f'{{"type":"Feature","properties":{{}},"geometry":{{"type":"Polygon","coordinates":{world}}}}}'
    )
    authority = "source = 'a.example'\ncertificate = 'a.example.pem'\nregion = 'world.geojson'"
    trust = f"[[sync.peers]]\nname = 'a.example'\n[[sync.authorities]]\n{authority}"
    receiver = lab.serve("--db", "receiver.db", name="b", config=trust, threads=2)
    signing = "[sync]\nsigning-certificate = 'a.example.pem'\nsigning-key = 'a.example.key'\n"
    peer = (
        f"[[sync.peers]]\nname = 'b.example'\nurl = 'https://127.0.0.1:{receiver.secure_port}/sync'\npush = 'mappings'"
    )
    lab.serve("--db", "sender.db", config=signing + peer, threads=2)
    start = time.monotonic()
    for uri, request in data.points()[:100]:

        def has_come(uri: str = uri, request: str = request) -> bool:
            return receiver.route(request).startswith(uri)

        wait_until(has_come)
    yield "the counties signed, pushed, verified and served", f"{time.monotonic() - start:.1f} s"
