"""Whether Cambridge's addresses reach the police district that holds their point."""

import csv
import random
import shutil
import sqlite3
import string
from collections import Counter
from contextlib import closing

import wire
from data import SOURCE, Data
from lab import Lab, Rows, Server

CAMBRIDGE = SOURCE / "cambridge/cambridge-nena.gpkg"
POINTS = "SiteStructureAddressPoint"
COLUMNS = {"RD": "St_Name", "STS": "St_PosTyp", "POD": "St_PosDir", "HNO": "Add_Number", "HNS": "AddNum_Suf"}


def misspelt(name: str, chance: random.Random) -> str:
    """With one letter after the first dropped, added, replaced, or swapped with the next."""
    at, letter = chance.randrange(1, len(name)), chance.choice(string.ascii_lowercase)
    rest = name[at + 1 :]
    return name[:at] + chance.choice([rest, letter + name[at:], letter + rest, rest[:1] + name[at] + rest[1:]])


def run(lab: Lab, data: Data) -> Rows:
    table = lab.run("ogr2ogr", "-f", "CSV", "-lco", "GEOMETRY=AS_XY", "/vsistdout/", CAMBRIDGE, POINTS)
    with closing(sqlite3.connect(shutil.copyfile(CAMBRIDGE, lab.folder / "roads.gpkg"))) as db, db:
        db.execute(f"DELETE FROM {POINTS}")
    whole, roads, known = lab.serve(CAMBRIDGE), lab.serve("roads.gpkg"), []
    for row in csv.DictReader(table.splitlines()):
        address = {"country": "US", "A1": "MA", "A3": "Cambridge"} | {
            name: row[column] for name, column in COLUMNS.items()
        }
        reply = whole.ask(wire.point(f"{row['Y']} {row['X']}", service="sos.police"))
        if "<uri>" in reply and "<warnings" not in reply:
            known.append((address, reply.split("<uri>")[1].split("<")[0]))

    def tally(name: str, server: Server, cases: list[tuple[dict[str, str], str]]) -> list[str]:
        def outcome(address: dict[str, str], district: str) -> str:
            uri = server.route(wire.civic(address, service="sos.police"))
            return "right" if uri == district else "wrong" if "police-district" in uri else "unrouted"

        counts = Counter(outcome(*case) for case in cases)
        shares = [f"{counts[kind] / len(cases):.2%} ({counts[kind]:,})" for kind in ("right", "unrouted", "wrong")]
        return [name, f"{len(cases):,}", *shares]

    yield "addresses", "asked", "right", "no district", "wrong"
    yield tally("as they are", whole, known)
    yield tally("by the centerlines alone", roads, known)
    ranged = [case for case in known if "invalid" not in roads.ask(wire.civic(case[0], ' validateLocation="true"'))]
    yield tally("of those, the ones in a road's range", roads, ranged)
    streets = {address["RD"].lower() for address, _ in known}
    slips = [
        (address | {"RD": misspelt(address["RD"], data.random)}, uri) for address, uri in known if address["RD"][1:]
    ]
    yield tally("misspelt", whole, [(address, uri) for address, uri in slips if address["RD"].lower() not in streets])
