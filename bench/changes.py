"""What a change costs a running server: one town, all boundaries under a flood of calls, and one state of a nation."""

import time
from pathlib import Path
from statistics import median

import wire
from data import COUNTIES, FIELDS, Data
from lab import LOSTD, RELEASE, Lab, Rows, Server, wait_until

STATES, VERMONTS_IN_A_STATE = 57, 10


def until_valid(lab: Lab, server: Server, address: dict[str, str], *command: str, program: Path = LOSTD) -> float:
    """The seconds from the start of a command to the first answer by which an address is valid."""
    start, request = time.monotonic(), wire.civic(address, ' validateLocation="true"')
    lab.run(program, *command)
    wait_until(lambda: "ca:HNO</valid>" in server.ask(request))
    return time.monotonic() - start


def one_town(lab: Lab, server: Server, db: str, program: Path = LOSTD) -> float:
    def publish(count: int) -> float:
        rows = "".join(f"US,VT,Newtown,Fresh,{number + 1},44.5,-72.5\n" for number in range(count))
        file = lab.write("newtown.csv", "country,A1,A3,RD,HNO,lat,lon\n" + rows)
        newest = {"country": "US", "A1": "VT", "A3": "Newtown", "RD": "Fresh", "HNO": str(count)}
        return until_valid(lab, server, newest, "import", file, "--db", db, program=program)

    return median(publish(count) for count in range(100, 600, 100))


def run(lab: Lab, data: Data) -> Rows:
    def town(copies: int, program: Path) -> str:
        db = data.db(f"town-{copies}-{program.name}.db", copies, program)
        server = lab.serve("--db", db, threads=2, program=program)
        before, seconds = server.megabytes(), one_town(lab, server, db, program)
        figures = f"{seconds:.1f} s, and {server.megabytes() / before:.2f} times the memory"
        server.process.kill()
        return figures

    def flooded(program: Path) -> str:
        db, request = data.db(f"flood-{program.name}.db", 0, program), wire.point("41.88 -87.7")
        server = lab.serve("--db", db, program=program).pinned()
        flood = lab.flood(server, [("", request)])
        lab.run(program, "import", COUNTIES, *FIELDS[:2], "--set", "uri=sip:new{GEOID}@psap.example", "--db", db)
        start = time.monotonic()
        wait_until(lambda: "new" in server.route(request))
        seconds = time.monotonic() - start
        flood.kill()
        return f"{seconds:.1f} s, or {seconds / server.seconds_to_start:.0f} times a start"

    yield "change", "now", "the last release"
    for copies in (1, 10, 39):
        yield f"one town among {copies * len(data.vermont):,} addresses", town(copies, LOSTD), town(copies, RELEASE)
    yield "all boundaries, while calls fill the core", flooded(LOSTD), flooded(RELEASE)


def nation(lab: Lab, data: Data) -> Rows:
    db, seconds = data.db("nation.db"), 0.0
    for state in range(STATES):
        file = data.address_file(VERMONTS_IN_A_STATE, f"S{state}")
        seconds += lab.timed("import", file, "--layer", f"S{state}", "--db", db)
    yield f"importing {STATES * VERMONTS_IN_A_STATE * len(data.vermont):,} addresses", f"{seconds:.0f} s"
    yield "the database", f"{(lab.folder / db).stat().st_size / 1e9:.1f} GB"
    server = lab.serve("--db", db, threads=2)
    yield "start", f"{server.seconds_to_start:.0f} s"
    yield "memory", f"{server.megabytes() / 1000:.1f} GB"
    yield "a town's layer, from the command to the new answer", f"{one_town(lab, server, db):.1f} s"
    newest = {"country": "US", "A1": f"S{STATES - 1}", "A3": "ADDISON", "RD": "Fresh", "HNO": "1"}
    with (lab.folder / file).open("a") as rows:
        rows.write(f"US,{newest['A1']},ADDISON,Fresh,,1,,44.08,-73.3\n")
    command = "import", file, "--layer", newest["A1"], "--db", db
    yield "a state's layer", f"{until_valid(lab, server, newest, *command):.0f} s"
    yield "memory after both", f"{server.megabytes() / 1000:.1f} GB"
