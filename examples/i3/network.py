"""Stands in for the rest of an emergency network: a logger, a reporter and a subscriber. It prints what it is sent."""

import base64
import json
import socket
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

SUBSCRIBE = """SUBSCRIBE sip:ecrf.example SIP/2.0
Via: SIP/2.0/UDP 127.0.0.1:8294;branch=z9hG4bK1
From: <sip:esrp.example>;tag=1
To: <sip:ecrf.example>
Call-ID: example
CSeq: 1 SUBSCRIBE
Contact: <sip:127.0.0.1:8294>
Event: emergency-ServiceState

""".replace("\n", "\r\n")


class Web(BaseHTTPRequestHandler):
    def reply(self, status: int, body: object) -> None:
        self.send_response_only(status)
        self.end_headers()
        self.wfile.write(json.dumps(body).encode())

    def do_GET(self) -> None:
        self.reply(200, {"versions": [{"major": 1, "minor": 0, "serviceInfo": {"requiredAlgorithms": ["none"]}}]})

    def do_POST(self) -> None:
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        if "payload" in body:
            print("  logger:", json.loads(base64.urlsafe_b64decode(body["payload"] + "=="))["logEventType"], flush=True)
        else:
            print("  reporter:", body["discrepancyReportId"], body["resolution"], flush=True)
        self.reply(201, "")


threading.Thread(target=ThreadingHTTPServer(("127.0.0.1", 8290), Web).serve_forever, daemon=True).start()
with socket.socket(type=socket.SOCK_DGRAM) as sip:
    sip.bind(("127.0.0.1", 8294))
    sip.sendto(SUBSCRIBE.encode(), ("127.0.0.1", 8293))
    while True:
        message, sender = sip.recvfrom(65535)
        head, _, state = message.decode().partition("\r\n\r\n")
        if head.startswith("NOTIFY"):
            print("  subscriber:", json.loads(state)["serviceState"], flush=True)
            copied = [line for line in head.splitlines() if line.startswith(("Via", "From", "To", "Call-ID", "CSeq"))]
            sip.sendto("\r\n".join(["SIP/2.0 200 OK", *copied, "", ""]).encode(), sender)
