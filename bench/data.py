"""The public data, in lostd and in PostGIS, and requests over it with the answers that PostGIS gives."""

import csv
import gzip
import os
import random
from functools import cached_property
from pathlib import Path

import wire
from lab import LOSTD, ROOT, Case, Lab
from postgres import Postgres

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
        self.lab, self.random = lab, random.Random(1)
        for name in "abc":
            lab.run(LOSTD, "sync", "keygen", f"{name}.example", "--host", "127.0.0.1", "--ca", "ca")

    @cached_property
    def postgis(self) -> Postgres:
        server = Postgres(self.lab, "pg")
        server.sql("CREATE EXTENSION postgis")
        table = ["-nln", "counties", "-nlt", "MULTIPOLYGON", "-lco", "GEOMETRY_NAME=geom", "-lco", "PRECISION=NO"]
        self.lab.run("ogr2ogr", f"PG:{server.url}", COUNTIES, *table)
        server.sql(TABLES)
        return server

    @property
    def url(self) -> str:
        return self.postgis.url

    def sql(self, query: str) -> list[list[str]]:
        return self.postgis.sql(query)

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
            town = f"{row['A3']} {self.random.randrange(copies) or ''}".rstrip()
            elements = {name: row[name] for name in ("RD", "STS", "HNO", "PC")}
            return "sip:", wire.civic({"country": "US", "A1": "VT", "A3": town} | elements, attributes)

        return [case(row) for row in self.random.sample([row for row in self.vermont if row["HNO"] != "0"], 9000)]

    def typed(self, is_misspelt: bool) -> list[Case]:
        """With the street in one element: by mailing city and postal code, or by town with a letter missing."""
        with (SOURCE / "vermont/postal-cities.csv").open() as file:
            cities = {row["zip"]: row["city"] for row in csv.DictReader(file)}

        def case(row: dict[str, str]) -> Case:
            street = row["RD"][:3] + row["RD"][4:] if is_misspelt else row["RD"]
            town = {"A3": row["A3"]} if is_misspelt else {"A3": cities[row["PC"]], "PC": row["PC"]}
            elements = {"RD": f"{street} {row['STS']}".title(), "HNO": row["HNO"]}
            return "sip:", wire.civic({"country": "US", "A1": "VT"} | town | elements)

        rows = [row for row in self.vermont if row["HNO"] != "0" and row["PC"] in cities and len(row["RD"]) > 5]
        return [case(row) for row in self.random.sample(rows, 9000)]

    def forwarded(self) -> list[Case]:
        return [(uri, wire.forwarded(request, number)) for number, (uri, request) in enumerate(self.points())]

    @cached_property
    def rows(self) -> str:
        return "".join("US,\1,{A3}\0,{RD},{STS},{HNO},{PC},{lat},{lon}\n".format(**row) for row in self.vermont)

    def address_file(self, copies: int, state: str = "VT") -> str:
        """Vermont, `copies` times over. Each copy after the first has numbered town names."""
        rows = self.rows.replace("\1", state)
        with (self.lab.folder / "addresses.csv").open("w") as file:
            file.write(f"country,A1,{','.join(COLUMNS)}\n")
            file.writelines(rows.replace("\0", f" {copy or ''}".rstrip()) for copy in range(copies))
        return "addresses.csv"

    def db(self, name: str, copies: int = 0, program: Path = LOSTD) -> str:
        """The counties, with that many Vermonts."""
        if not (self.lab.folder / name).exists():
            self.lab.run(program, "import", COUNTIES, *FIELDS, "--db", name)
            if copies:
                self.lab.run(program, "import", self.address_file(copies), "--db", name)
        return name
