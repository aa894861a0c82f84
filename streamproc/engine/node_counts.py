"""The job that counts the four-cycles through every node, from options to an Arrow table."""

from contextlib import closing
from typing import Any

from streamproc.engine.execution.progress import Observer
from streamproc.engine.jobs import open_harness, run_analysis
from streamproc.engine.options import DEFAULT_PASSES, Options
from streamproc.engine.result import Result
from streamproc.engine.streams import open_stream
from streamproc.errors import BudgetError, UsageError
from streamproc.methods.node_counts import NamedNodeCounts, NodeCounts


def count_nodes(edges: Any, options: Options, observer: Observer | None) -> tuple[Result, Any]:
    """Return the exact count, and a table of `node` and `cycles` with the largest first."""
    import pyarrow as pa  # slow to import

    _refuse_other_questions(options)
    counts = NodeCounts(options.reported_budget, options.top)
    options = options.model_copy(update={"method": "exact", "budget": options.reported_budget})
    with_labels = options.model_copy(update={"top": 1})  # so that the spool keeps labels
    try:
        with (
            closing(open_stream(edges, with_labels, spool=True)) as stream,
            open_harness(options, observer) as harness,
        ):
            run = run_analysis(NamedNodeCounts(counts), stream, options, harness, node_counts=True)
    except BudgetError:
        raise BudgetError(
            "counts for every node are exact, so the graph must fit the budget, and it has more "
            f"than {options.budget:,} edges: raise --budget, or estimate the leading nodes by a "
            "count with --top"
        ) from None
    nodes = pa.array(run.outcome.labels.labels(counts.ids), pa.large_string())
    table = pa.table({"node": nodes, "cycles": counts.cycles})
    return run.result, table.sort_by([("cycles", "descending"), ("node", "ascending")])


def _refuse_other_questions(options: Options) -> None:
    others = {
        "--method paper": options.method == "paper",
        "--passes": options.passes != DEFAULT_PASSES,
        "--memory": options.memory is not None,
        "--groups": options.groups,
        "--baseline": options.baseline,
    }
    for flag, asked in others.items():
        if asked:
            raise UsageError(f"{flag} does not go with counts for every node")
