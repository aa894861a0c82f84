"""Takes turns as the leader that keeps a history in Kafka, without running `serve`."""

from contextlib import closing, contextmanager

from streamproc.kafka.admin import Admin
from streamproc.kafka.election import Election
from streamproc.kafka.publisher import Publisher
from streamproc.service.history_store import HistoryStore
from streamproc.service.settings import Settings
from tests.lab import eventually


def history_url(url):
    return f"{url}.estimates.default.history"


@contextmanager
def leading(url, checkpoints=None, **settings):
    """A store for the edge topic at `url`, as a new replica has it once it is active."""
    settings = Settings.checked(
        {"window": "1h", "baseline": "1d", "baseline_edges": 50_000} | settings
    )
    output = settings.topic(f"{url}.estimates")
    Admin(output).ensure(1, {})
    with closing(Election(output, "default", 10)) as election:
        publisher = Publisher(election, eventually(lambda: election.term), "default")
        store = HistoryStore(settings)
        store.take_over(settings.topic(url), publisher, checkpoints, lambda: None)
        yield store
