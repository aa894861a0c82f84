"""Made-up office traffic, as goflow2 would log it, in which a botnet can appear."""

import numpy as np

from streamproc.graph.arrays import Ints

_DEPARTMENTS, _DESKS, _SERVERS = 30, 150, 2
_SHARED_SERVERS = 8
"""DNS, mail, login and update servers. Every desk talks to them, so they make most cycles."""
_SITES, _SITES_PER_DESK = 30_000, 8
_BOTS, _CONTROLLERS = 200, 5
_BOTNET_SHARE, _BROWSING_SHARE = 0.03, 0.02
"""The shares of the flows that are the botnet's, and that are browsing (harmless new edges)."""


class Office:
    """Generates flows from desks to shared servers, their department's servers and a few sites."""

    def __init__(self, seed: int = 0) -> None:
        self._rng = rng = np.random.default_rng(seed)
        self._hosts: list[str] = []
        departments = range(1, _DEPARTMENTS + 1)
        desks = self._add([f"10.{d}.1.{n + 1}" for d in departments for n in range(_DESKS)])
        servers = self._add([f"10.{d}.0.{n + 1}" for d in departments for n in range(_SERVERS)])
        shared = self._add([f"10.0.0.{n + 1}" for n in range(_SHARED_SERVERS)])
        self._sites = self._add([f"198.18.{n // 250}.{n % 250 + 1}" for n in range(_SITES)])
        self.controllers = [f"203.0.113.{n + 1}" for n in range(_CONTROLLERS)]
        self._desks = desks

        own_servers = servers.reshape(-1, _SERVERS).repeat(_DESKS, axis=0)
        own_sites = self._popular_sites(len(desks) * _SITES_PER_DESK).reshape(len(desks), -1)
        usual = [_pairs(desks[:, None], peers) for peers in (shared, own_servers, own_sites)]
        self._usual, self._sent = rng.permutation(np.concatenate(usual)), 0
        bots = rng.choice(desks, _BOTS, replace=False)
        self.bots = [self._hosts[bot] for bot in bots]
        self._botnet = _pairs(bots[:, None], self._add(self.controllers))

    def flows(self, count: int, start: float, end: float, *, botnet: bool) -> list[bytes]:
        """Return `count` flows as JSON lines in time order, between two times in epoch seconds."""
        dice = self._rng.random(count)
        browsing, infected = dice < _BROWSING_SHARE, (dice > 1 - _BOTNET_SHARE) & botnet
        usual = ~browsing & ~infected
        pairs = np.empty((count, 2), np.int64)
        pairs[usual] = self._next_usual(int(usual.sum()))
        pairs[infected] = self._rng.choice(self._botnet, int(infected.sum()))
        pairs[browsing, 0] = self._rng.choice(self._desks, int(browsing.sum()))
        pairs[browsing, 1] = self._popular_sites(int(browsing.sum()))
        times = np.linspace(1000 * start, 1000 * end, count, endpoint=False).astype(np.int64)
        labels = np.array(self._hosts, object)[pairs]
        return [
            f'{{"time_flow_end_ns":{ms}000000,"src_addr":"{a}","dst_addr":"{b}"}}'.encode()
            for (a, b), ms in zip(labels.tolist(), times.tolist(), strict=True)
        ]

    def _add(self, labels: list[str]) -> Ints:
        """Register hosts, and return their numbers."""
        self._hosts += labels
        return np.arange(len(self._hosts) - len(labels), len(self._hosts))

    def _popular_sites(self, count: int) -> Ints:
        popularity = 1 / (np.arange(_SITES) + 30)
        return self._rng.choice(self._sites, count, p=popularity / popularity.sum())

    def _next_usual(self, count: int) -> Ints:
        """Return the next of the usual edges, in rotation so that each recurs at a steady pace."""
        turns = np.arange(self._sent, self._sent + count) % len(self._usual)
        self._sent += count
        return self._usual[turns]


def _pairs(clients: Ints, peers: Ints) -> Ints:
    return np.stack(np.broadcast_arrays(clients, peers), axis=-1).reshape(-1, 2)
