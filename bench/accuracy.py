"""Whether real addresses reach the PSAP of their town in Vermont, and their police district in Cambridge."""

import csv
import gzip
import random
import re
import shutil
import sqlite3
import string
from collections import Counter
from collections.abc import Iterable
from contextlib import closing
from urllib.parse import quote

import wire
from data import SOURCE, VERMONT, Data
from lab import LOSTD, Lab, Rows, Server

CAMBRIDGE = SOURCE / "cambridge/cambridge-nena.gpkg"
POINTS = "SiteStructureAddressPoint"
COLUMNS = {"RD": "St_Name", "STS": "St_PosTyp", "POD": "St_PosDir", "HNO": "Add_Number", "HNS": "AddNum_Suf"}
E911 = {"A2": "COUNTY", "A3": "TOWNNAME", "PRD": "PD", "STP": "PT", "RD": "SN", "STS": "ST", "POD": "SD", "PC": "ZIP"}
E911 |= {"HNO": "HOUSE_NUMBER", "HNS": "HOUSE_NUMBERSUFFIX", "alias": "ALIAS1", "lat": "LAT", "lon": "LON"}

# An address, and the URIs that are right for it.
Asked = tuple[dict[str, str], set[str]]


def misspelt(name: str, chance: random.Random) -> str:
    """With one letter after the first dropped, added, replaced, or swapped with the next."""
    at, letter = chance.randrange(1, len(name)), chance.choice(string.ascii_lowercase)
    rest = name[at + 1 :]
    return name[:at] + chance.choice([rest, letter + name[at:], letter + rest, rest[:1] + name[at] + rest[1:]])


def tally(name: str, server: Server, cases: Iterable[Asked], service: str = "sos") -> list[str]:
    """A reply for another service is no route."""

    def outcome(address: dict[str, str], right: set[str]) -> str:
        reply = server.ask(wire.civic(address, service=service))
        uri = "" if "<serviceSubstitution" in reply else reply.partition("<uri>")[2].partition("<")[0]
        return "right" if uri in right else "wrong" if uri else "unrouted"

    counts = Counter(outcome(*case) for case in cases)
    shares = [f"{counts[kind] / counts.total():.2%}" for kind in ("right", "unrouted", "wrong")]
    return [name, f"{counts.total():,}", *shares[:2], f"{shares[2]} ({counts['wrong']})"]


def table(path: str) -> list[dict[str, str]]:
    with (SOURCE / path).open() as file:
        return list(csv.DictReader(file))


def vermont(lab: Lab, data: Data) -> Rows:
    psaps = ["--set", "service=urn:service:sos", "--set", "uri=sip:{TOWNNAME}@psap.example"]
    towns, homes = lab.serve(SOURCE / "vermont/towns.geojson", *psaps), []
    cities = {row["zip"]: row["city"] for row in table("vermont/postal-cities.csv")}
    with gzip.open(VERMONT, "rt") as file:
        for row in csv.DictReader(file):
            home = {"country": "US", "A1": "VT"} | {name: row[column].strip() for name, column in E911.items()}
            if home["HNO"][:1] not in "0" and home["RD"] and home["PC"] in cities:
                homes.append(home | {"PCN": cities[home["PC"]]})
    # The same sample, whichever parts ran before.
    data.random.seed(1)
    data.random.shuffle(homes)
    new, old, servers = homes[:3000], homes[3000:23000], {}
    for has_cities in (False, True):
        with (lab.folder / "homes.csv").open("w") as out:
            writer = csv.DictWriter(out, [name for name in homes[0] if has_cities or name != "PCN"], "", "ignore")
            writer.writeheader()
            writer.writerows(homes[len(new) :])
        lab.run(LOSTD, "import", SOURCE / "vermont/towns.geojson", *psaps, "--db", f"{has_cities}.db")
        lab.run(LOSTD, "import", "homes.csv", "--db", f"{has_cities}.db")
        servers[has_cities] = lab.serve("--db", f"{has_cities}.db")

    def asked(homes: list[dict[str, str]], town: str, *more: str) -> Iterable[Asked]:
        for home in homes:
            reply = towns.ask(wire.point(f"{home['lat']} {home['lon']}"))
            street = " ".join(filter(None, (home[part] for part in ("PRD", "STP", "RD", "STS", "POD"))))
            address = {name: home[name] for name in ("country", "A1", "HNO", *more)} | {"A3": home[town], "RD": street}
            if "<uri>" in reply and "<warnings" not in reply:
                yield address, {reply.split("<uri>")[1].split("<")[0]}

    yield tally("Vermont, by town", servers[False], asked(old, "A3"))
    yield tally("by mailing city and postal code", servers[False], asked(old, "PCN", "PC"))
    yield tally("by mailing city, which the data knows", servers[True], asked(old, "PCN"))
    yield tally("by mailing city, which it does not", servers[False], asked(old, "PCN"))
    yield tally("a house too new for the data, by town and code", servers[True], asked(new, "A3", "PC"))
    yield tally("the same, by mailing city and code", servers[True], asked(new, "PCN", "PC"))
    rows = table("vermont/typed-addresses.csv")
    right = [{f"sip:{quote(row.pop('town'))}@psap.example"} for row in rows]
    cases = zip(({"country": "US", "A1": "VT"} | row for row in rows), right, strict=True)
    yield tally("typed by Vermont's town clerks", servers[True], cases)


def cambridge(lab: Lab, data: Data) -> Rows:
    points = lab.run("ogr2ogr", "-f", "CSV", "-lco", "GEOMETRY=AS_XY", "/vsistdout/", CAMBRIDGE, POINTS)
    with closing(sqlite3.connect(shutil.copyfile(CAMBRIDGE, lab.folder / "roads.gpkg"))) as db, db:
        db.execute(f"DELETE FROM {POINTS}")
    whole, roads = lab.serve(CAMBRIDGE, config="routing.max-mappings = 100"), lab.serve("roads.gpkg")
    city, police = {"country": "US", "A1": "MA", "A3": "Cambridge"}, "sos.police"

    def districts(request: str) -> set[str]:
        reply = whole.ask(request)
        return set() if "<warnings" in reply else set(re.findall("<uri>(.*?)<", reply))

    known = [
        (city | {name: row[column] for name, column in COLUMNS.items()}, right)
        for row in csv.DictReader(points.splitlines())
        if (right := districts(wire.point(f"{row['Y']} {row['X']}", service=police)))
    ]
    typed = [
        (city | {"RD": row["RD"], "HNO": row["HNO"]}, districts(wire.circle(f"{row['lat']} {row['lon']}", 150, police)))
        for row in table("cambridge/typed-addresses.csv")
    ]
    yield tally("typed by Cambridge's police", whole, typed, police)
    yield tally("Cambridge, as the city has them", whole, known, police)
    yield tally("by the centerlines alone", roads, known, police)
    streets = {address["RD"].lower() for address, _ in known}
    slips = [
        (address | {"RD": misspelt(address["RD"], data.random)}, uri) for address, uri in known if address["RD"][1:]
    ]
    yield tally("misspelt", whole, [case for case in slips if case[0]["RD"].lower() not in streets], police)


def run(lab: Lab, data: Data) -> Rows:
    yield "addresses", "asked", "right", "no route", "wrong"
    yield from vermont(lab, data)
    yield from cambridge(lab, data)
