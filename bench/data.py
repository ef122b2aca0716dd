"""The public data, in lostd and in PostGIS, and requests over it with the answers that PostGIS gives."""

import csv
import gzip
import os
import random
from functools import cached_property
from pathlib import Path

import wire
from lab import LOSTD, ROOT, Case, Lab, free_port

SOURCE = Path(os.environ.get("LOSTD_SHARED", ROOT.parent / "shared")).resolve() / "data"
COUNTIES = SOURCE / "us-counties/cb_2016_us_county_500k.shp"
FIELDS = ["--set", "service=urn:service:sos", "--set", "uri=sip:{GEOID}@psap.example", "--set", "displayName={NAME}"]
VERMONT = SOURCE / "vermont/statewide.csv.gz"
COLUMNS = {"A3": "TOWNNAME", "RD": "SN", "STS": "ST", "HNO": "HOUSE_NUMBER", "PC": "ZIP", "lat": "LAT", "lon": "LON"}

TABLES = """
CREATE TABLE pieces AS SELECT geoid, ST_Subdivide(ST_MakeValid(geom), 64) AS geom FROM counties;
CREATE INDEX ON pieces USING gist (geom);
CREATE TABLE places AS SELECT geoid, (ST_Dump(ST_GeneratePoints(ST_MakeValid(geom), 3, 1))).geom FROM counties;
ANALYZE;
"""


class Data:
    def __init__(self, lab: Lab) -> None:
        self.lab, self.port, self.random = lab, str(free_port()), random.Random(1)
        self.url = f"postgresql://lostd@127.0.0.1:{self.port}/postgres"
        for name in "ab":
            lab.run(LOSTD, "sync", "keygen", f"{name}.example", "--host", "127.0.0.1", "--ca", "ca")
        (lab.folder / "pg").mkdir()
        lab.folder.chmod(0o755)
        if os.geteuid() == 0:
            lab.run("chown", "postgres", "pg")
        self.postgres("initdb", "-U", "lostd", "-A", "trust", "-E", "UTF8", "--no-sync")
        settings = f"port = {self.port}\nlisten_addresses = '127.0.0.1'\nunix_socket_directories = ''\n"
        lab.write("pg/postgresql.auto.conf", settings + "shared_buffers = 512MB\njit = off\nfsync = off\n")
        self.start_postgres()
        lab.stack.callback(self.stop_postgres)
        self.sql("CREATE EXTENSION postgis")
        table = ["-nln", "counties", "-nlt", "MULTIPOLYGON", "-lco", "GEOMETRY_NAME=geom", "-lco", "PRECISION=NO"]
        lab.run("ogr2ogr", f"PG:{self.url}", COUNTIES, *table)
        self.sql(TABLES)

    def postgres(self, program: str, *arguments: str) -> None:
        user = ["runuser", "-u", "postgres", "--"] if os.geteuid() == 0 else []
        self.lab.run(*user, max(Path("/usr/lib/postgresql").iterdir()) / "bin" / program, "-D", "pg", *arguments)

    def start_postgres(self) -> None:
        self.postgres("pg_ctl", "-l", "pg/log", "-w", "start")

    def stop_postgres(self) -> None:
        self.postgres("pg_ctl", "-m", "immediate", "-w", "stop")

    def sql(self, query: str) -> list[list[str]]:
        return [line.split("|") for line in self.lab.run("psql", self.url, "-XAtc", query).splitlines()]

    def places(self, source: str) -> list[list[str]]:
        position = "round(ST_Y(geom)::numeric, 9) || ' ' || round(ST_X(geom)::numeric, 9)"
        rows = self.sql(f"SELECT 'sip:' || geoid || '@', {position} FROM ({source}) AS rows ORDER BY 2")
        return self.random.sample(rows, 9000)

    @cached_property
    def inside(self) -> list[list[str]]:
        """Up to three places in each county, each after the start of its URI."""
        return self.places("SELECT * FROM places")

    @cached_property
    def on_borders(self) -> list[list[str]]:
        return self.places("SELECT geoid, (ST_DumpPoints(geom)).geom FROM counties ORDER BY random() LIMIT 9000")

    def points(self, attributes: str = "") -> list[Case]:
        return [(uri, wire.point(position, attributes)) for uri, position in self.inside]

    def circles(self, places: list[list[str]], widest: float = 3000) -> list[Case]:
        return [("sip:", wire.circle(position, 10 * (widest / 10) ** self.random.random())) for _, position in places]

    @cached_property
    def vermont(self) -> list[dict[str, str]]:
        with gzip.open(VERMONT, "rt") as file:
            return [{name: row[column].strip() for name, column in COLUMNS.items()} for row in csv.DictReader(file)]

    def addresses(self, copies: int, attributes: str) -> list[Case]:
        def case(row: dict[str, str]) -> Case:
            town = f"{row['A3']} {self.random.randrange(copies)}"
            elements = {name: row[name] for name in ("RD", "STS", "HNO", "PC")}
            return "sip:", wire.civic({"country": "US", "A1": "VT", "A3": town} | elements, attributes)

        return [case(row) for row in self.random.sample([row for row in self.vermont if row["HNO"] != "0"], 9000)]

    def address_file(self, copies: int) -> str:
        """Vermont, `copies` times over under numbered town names."""
        rows = "".join("US,VT,{A3} \0,{RD},{STS},{HNO},{PC},{lat},{lon}\n".format(**row) for row in self.vermont)
        with (self.lab.folder / "addresses.csv").open("w") as file:
            file.write(f"country,A1,{','.join(COLUMNS)}\n")
            file.writelines(rows.replace("\0", str(copy)) for copy in range(copies))
        return "addresses.csv"

    def db(self, name: str, copies: int = 0) -> str:
        """The counties, with that many Vermonts."""
        if not (self.lab.folder / name).exists():
            self.lab.run(LOSTD, "import", COUNTIES, *FIELDS, "--db", name)
            if copies:
                self.lab.run(LOSTD, "import", self.address_file(copies), "--db", name)
        return name
