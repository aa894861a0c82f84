"""`python -m streamproc.service.warm` compiles the kernels now, so that no later run waits."""

import tempfile
import warnings
from pathlib import Path

import numpy as np

from streamproc.api import count, detect
from streamproc.demo.traffic import Office
from streamproc.engine.execution.run import Harness
from streamproc.engine.jobs import run_analysis
from streamproc.engine.options import Options
from streamproc.engine.streams import open_stream
from streamproc.errors import StreamprocWarning
from streamproc.formats.messages import MessageDecoder
from streamproc.formats.options import ReadOptions
from streamproc.graph.hashing import edge_hashes
from streamproc.graph.labels import Labels
from streamproc.kafka.edge_topic import codec
from streamproc.methods.analysis import Analysis
from streamproc.methods.guided.method import Guided
from streamproc.service.ingest.recent import RecentEdges
from streamproc.sketches.bloom import BloomFilter


def warm() -> None:
    graph = (3000 * np.random.default_rng(0).random((13_000, 2)) ** 2.5).astype(np.int64)
    count(graph, top=1, bipartite=True, exclude="0,10.0.0.0/8")
    count(graph, groups=1, budget=4000)
    count(graph[:300], method="paper")
    detect(graph[:300], at_least=1)

    options, guided = Options(budget=4000, top=1), Guided(4000, 0, top=1, live=True)
    run_analysis(Analysis(guided), open_stream(graph, options), options, Harness())
    if live := guided.live_sample():
        live.expire(1)
        live.estimate()

    botnet = [(bot, hub) for bot in range(5000, 5100) for hub in range(6000, 6003)]
    edges = np.concatenate([graph, botnet])
    timed = np.column_stack([edges, 1_700_000_000 + np.arange(len(edges))])
    for budget in (1000, None):
        count(timed, columns="1,2,3", window=3000, baseline=6000, budget=budget, expected="::/8")
    BloomFilter(1000).update(BloomFilter(1000))

    flows = Office().flows(100, 1.7e9, 1.8e9, botnet=False)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "flows.json").write_bytes(b"\n".join(flows))
        Path(folder, "flows.csv").write_text("srcaddr,dstaddr,end\n::1,::2,2026-01-01T00:00:00Z\n")
        count(folder, window="1h", baseline="1d", groups=1, checkpoint_dir=Path(folder, ".state"))

    batch = MessageDecoder(ReadOptions()).decode(flows).batch
    times, labels = np.arange(len(batch)), Labels.from_integers(batch.u)
    hashes, recent = edge_hashes(batch.u, batch.v), RecentEdges(100, 0)
    recent.admit(hashes, times)
    recent.remember(hashes, times)
    codec.decode_keys(codec.encode_keys(labels, labels))
    codec.decode_times(codec.encode_records(labels, times, partitions=1)[1])


if __name__ == "__main__":
    warnings.simplefilter("ignore", StreamprocWarning)  # of the made-up input
    warm()
