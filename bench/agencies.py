"""Vermont's 14 counties all publish at once, twice, while calls are checked."""

import csv
import gzip
import json
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from http.client import HTTPConnection
from typing import Any

import wire
from data import COUNTIES, VERMONT, Data
from lab import Case, Lab, Rows, Server, figures, wait_until
from postgres import Postgres

RATE = 2000


def call(server: Server, county: str, method: str, path: str, body: bytes = b"{}") -> Any:
    headers = {"Authorization": f"Bearer token-{county}", "Content-Type": "application/json"}
    with closing(HTTPConnection("127.0.0.1", server.admin_port)) as connection:
        connection.request(method, f"/api/v1{path}", body, headers)
        response = connection.getresponse()
        text = response.read()
    if response.status >= 300:
        raise RuntimeError(f"{county}: {path}: {text!r}")
    return json.loads(text or b"{}")


def run(lab: Lab, data: Data) -> Rows:
    lab.run("ogr2ogr", "-where", "STATEFP = '50'", "vermont.geojson", COUNTIES)
    features = json.loads((lab.folder / "vermont.geojson").read_text())["features"]
    areas = {feature["properties"]["NAME"].upper().replace(" ", "-"): feature for feature in features}
    homes: dict[str, list[dict[str, str]]] = {county: [] for county in areas}
    with gzip.open(VERMONT, "rt") as file:
        for row in csv.DictReader(file):
            homes.get(row["COUNTY"].replace(" ", "-"), []).append(row)
    # The Census Bureau's outlines are simplified, so some houses lie well outside their county's.
    config = "routing.gap-tolerance-m = 5000\n"
    for county, feature in areas.items():
        region, token = lab.write(f"{county}.geojson", json.dumps(feature)), lab.write(county, f"token-{county}")
        config += f"[[agencies]]\nname = '{county}'\nregion = '{region}'\n"
        config += f"[[admin.users]]\nname = '{county}'\ntoken-file = '{token}'\nagency = '{county}'\n"

    def deliver(server: Server, county: str, week: int) -> int:
        fields = {"service": "urn:service:sos", "uri": f"sip:{county}.{week}@psap.example"}
        rows = [list(homes[county][0]), *(list(row.values()) for row in homes[county][week:])]
        table = "".join(",".join(f'"{cell.replace(chr(34), "")}"' for cell in row) + "\n" for row in rows)
        upload = "/uploads/" + call(server, county, "POST", "/uploads")["id"]
        call(
            server,
            county,
            "PUT",
            f"{upload}/files/psap.geojson",
            json.dumps(areas[county] | {"properties": fields}).encode(),
        )
        call(server, county, "PUT", f"{upload}/files/addresses.csv", table.encode())
        call(server, county, "POST", f"{upload}/plan")
        return int(call(server, county, "POST", f"{upload}/publish")["revision"] or 0)

    def all_deliver(server: Server, week: int) -> int:
        with ThreadPoolExecutor(len(areas)) as pool:
            revisions = list(pool.map(lambda county: deliver(server, county, week), areas))
        wait_until(lambda: json.loads(server.admin("/healthz"))["revision"] == max(revisions))
        return sum(map(bool, revisions))

    def calls(server: Server) -> list[Case]:
        """By point and by address. Each must go on reaching the county that it reaches now."""
        rows = data.random.sample([row for own in homes.values() for row in own[2:]], 2000)
        names = {"A1": "STATE", "A3": "TOWNNAME", "RD": "SN", "STS": "ST", "HNO": "HOUSE_NUMBER"}
        requests = [wire.point(f"{row['LAT']} {row['LON']}") for row in rows]
        requests += [wire.civic({name: row[column].strip() for name, column in names.items()}) for row in rows]
        return [(uri.split(".")[0] + ".", request) for request in requests if (uri := server.route(request))]

    yield "store", "deliveries that landed", "until all are served", "answers", "wrong", "lost"
    for name, db in (("SQLite", "state.db"), ("PostgreSQL", Postgres(lab, "state").url)):
        server = lab.serve("--db", db, config=config, threads=2)
        landed, cases, start = all_deliver(server, 0), calls(server), time.monotonic()
        with ThreadPoolExecutor(1) as pool:
            second, runs = pool.submit(all_deliver, server, 1), []
            while not second.done():
                runs.append(figures(lab.pace(server, cases, RATE, 2)))
        landed, totals = landed + second.result(), [sum(run[key] for run in runs) for key in ("sent", "wrong", "lost")]
        yield (
            name,
            f"{landed} of {2 * len(areas)}",
            f"{time.monotonic() - start:.0f} s",
            *(f"{sum:,}" for sum in totals),
        )
        if landed < 2 * len(areas) or any(totals[1:]):
            sys.exit("a delivery or a call was lost")
