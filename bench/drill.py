"""Steady load with every answer checked, through imports, rollbacks, reloads, a killed peer and a stopped database."""

import json
import signal
import sys
import time

import wire
from data import COUNTIES, FIELDS, Data
from lab import LOSTD, Lab, Rows, Server, figures, free_port, wait_until

SECONDS, RATE = 45, 5000


def run(lab: Lab, data: Data) -> Rows:
    def square(user: str, west: int) -> str:
        ring = [[west, 0], [west + 1, 0], [west + 1, 1], [west, 1], [west, 0]]
        fields = {"service": "urn:service:sos", "uri": f"sip:{user}@psap.example"}
        feature = {"type": "Feature", "properties": fields, "geometry": {"type": "Polygon", "coordinates": [ring]}}
        return lab.write(f"square{west}.geojson", json.dumps(feature))

    def start_peer() -> Server:
        return lab.serve(square("peer", 2), name="b", config="routing.mapping-lifetime = '1s'", port=port)

    def change(user: str, *command: str) -> None:
        lab.run(LOSTD, *command, "--db", data.url)
        wait_until(lambda: node.route(changing).startswith(f"sip:{user}@"))

    port, changing, referred = free_port(), wire.point("0.5 0.5"), wire.point("0.5 2.5", ' recursive="true"')
    lab.run(LOSTD, "import", COUNTIES, *FIELDS, "--db", data.url)
    lab.run(LOSTD, "import", square("old", 0), "--db", data.url)
    parent = ["--parent", "b.example", "--resolve", f"b.example=http://127.0.0.1:{port}/"]
    peer, node = start_peer(), lab.serve("--db", data.url, *parent, config="snapshot = 'drill.snapshot'")
    cases = data.points() + [("sip:old@|sip:new@", changing), ("sip:peer@", referred)] * 500
    data.random.shuffle(cases)
    load, memory = lab.pace(node, cases, RATE, SECONDS), list[float]()
    while load.poll() is None:
        change("new", "import", square("new", 0))
        node.process.send_signal(signal.SIGHUP)
        change("old", "rollback", "2")
        peer.process.kill()
        data.postgis.stop()
        time.sleep(2)
        data.postgis.start()
        peer = start_peer()
        memory.append(node.megabytes())
    result = figures(load)
    yield "answers", "wrong", "lost", "MB resident after each round"
    yield f"{result['sent']:,}", str(result["wrong"]), str(result["lost"]), ", ".join(f"{each:.0f}" for each in memory)
    if result["wrong"] or result["lost"]:
        sys.exit("the drill failed")
