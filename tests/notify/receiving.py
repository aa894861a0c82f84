"""Made-up findings and results, and a webhook on loopback that records what it is sent."""

import json
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from streamproc.engine.result import Finding, Result
from streamproc.engine.units import iso_time

START = 1_700_000_000
SECRET = "T000/s3cr3t"


def finding(name, **fields):
    usual = {
        "hubs": [f"{name}-hub{n}" for n in range(3)],
        "members": [f"10.0.0.{n}" for n in range(1, 41)],
        "cycles": 2340,
        "surprise": 2.5,
        "exact": True,
        "first_seen": iso_time(1000 * START),
        "reason": "gained 40 peers in an hour; its most before was 1",
    } | fields
    counts = {"hub_count": len(usual["hubs"]), "member_count": len(usual["members"])}
    return Finding(id=name, **counts | usual)


def result(minute, findings, **fields):
    """A result for the hour that ends so many minutes after START."""
    usual = {
        **dict.fromkeys(("seed", "records", "passes", "seconds", "edges", "split_edges"), 0),
        **dict.fromkeys(("estimate", "low", "high", "stored_edges_peak", "stored_bytes_peak"), 0),
        **{"method": "exact", "skipped": {}, "budget": None, "offsets": None, "warnings": []},
        **{"snapshot": True, "exact": True, "confidence": 0.95, "top": [], "run_id": str(minute)},
        **{"window": 3600.0, "baseline": 86_400.0, "as_of": iso_time(1000 * (START + 60 * minute))},
    }
    return Result(findings=findings, **usual | fields)


class Hook(ThreadingHTTPServer):
    """`answer` gives the status for a body. `taken` has the bodies that were answered with 200."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}/{SECRET}"
        self.answer = lambda body: 200
        self.requests, self.taken, self.times = [], [], []
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    @property
    def events(self):
        return [(body["status"], body["id"]) for body in self.taken]


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        hook, body = self.server, json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        hook.requests.append(self)
        if (status := hook.answer(body)) == 200:
            hook.times.append(time.monotonic())
            hook.taken.append(body)
        self.send_response(status, self.path)
        self.send_header("Location", "/elsewhere")
        self.end_headers()

    def do_GET(self):
        self.send_response(200)
        self.end_headers()

    def log_message(self, *_):
        pass
