"""The flags. Each defaults to None, which leaves the value to the settings."""

from pathlib import Path
from typing import Annotated, Any

import typer

from streamproc.formats.presets import NAMES


def _flag(panel: str, text: str, metavar: str | None = None, *names: str) -> Any:
    return typer.Option(
        *names, help=text, metavar=metavar, rich_help_panel=panel, show_default=False
    )


Sources = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="SOURCE",
        help="Files, a folder, - for standard input, or kafka://host:port/topic.",
        show_default=False,
    ),
]
Config = Annotated[Path | None, _flag("General", "A TOML file of settings.", "FILE")]
Json = Annotated[bool, _flag("General", "Print the result as JSON.", None, "--json")]
LogFormat = Annotated[str | None, _flag("General", "text or json.", "FORMAT")]
BrokerTimeout = Annotated[
    str | None, _flag("General", "Give up on a silent broker after this. Default: 30s.", "DURATION")
]

Method = Annotated[str | None, _flag("Method", "guided (default), paper or exact.", "NAME")]
Budget = Annotated[
    int | None, _flag("Method", "The most edges to store. Default: 1,000,000.", "EDGES")
]
Memory = Annotated[
    str | None, _flag("Method", "Pick the budget that fits this memory, as 2GB.", "SIZE")
]
Seed = Annotated[int | None, _flag("Method", "Chooses the sample. Default: 0.", "N")]
Passes = Annotated[
    int | None, _flag("Method", "1, 2 or 3 (default). Fewer are quicker and less accurate.", "N")
]
Error = Annotated[
    float | None, _flag("Method", "Add passes until the interval is this tight, as 0.02.", "SHARE")
]
AtLeast = Annotated[
    float | None, _flag("Method", "A lower bound on the count, for the paper's algorithms.", "T")
]
Profile = Annotated[
    str | None, _flag("Method", "The paper's constants: practical (default) or proven.", "NAME")
]
Failure = Annotated[
    float | None, _flag("Method", "The accepted chance of a miss. Default: 0.01.", "SHARE")
]
Top = Annotated[int | None, _flag("Method", "Also name the hosts on the most four-cycles.", "N")]
NodeCounts = Annotated[
    Path | None, _flag("Method", "Write every node's exact count, as CSV or Parquet.", "FILE")
]

Groups = Annotated[
    int | None, _flag("What changed", "Name this many dense groups: hubs and their members.", "N")
]
Baseline = Annotated[
    str | None,
    _flag("What changed", "Edges unseen for so long before the window are new, as 7d.", "DURATION"),
]
BaselineEdges = Annotated[
    int | None,
    _flag("What changed", "The edges and hosts that it has room for. Default: 4,000,000.", "N"),
]

_HOSTS = "addresses, subnets or labels, with commas, or @FILE."
Expected = Annotated[
    list[str] | None, _flag("What changed", f"Raise no finding for these {_HOSTS}", "HOSTS")
]
HistoryFrom = Annotated[
    list[str] | None,
    _flag("What changed", "Begin the history with these logs. May be repeated.", "PATH"),
]
Exclude = Annotated[
    list[str] | None, _flag("Filters", f"Leave out edges with an end among these {_HOSTS}", "HOSTS")
]
Only = Annotated[
    list[str] | None, _flag("Filters", f"Keep only edges with an end among these {_HOSTS}", "HOSTS")
]
ExcludePorts = Annotated[
    list[str] | None, _flag("Filters", "Leave out flows from or to these, as 53,137-139.", "PORTS")
]

Window = Annotated[
    str | None, _flag("Time", "Count only the edges seen this recently, as 1h.", "DURATION")
]
AsOf = Annotated[
    str | None, _flag("Time", "The window's end. Default: now, or a file's newest record.", "TIME")
]
Every = Annotated[
    str | None, _flag("Time", "Count a window at each such step through the logs.", "DURATION")
]
Plot = Annotated[Path | None, _flag("Time", "Draw the count over time, as PNG or SVG.", "FILE")]
Report = Annotated[
    Path | None, _flag("What changed", "Write the result as a web page.", "FILE.html")
]

Format = Annotated[
    str | None, _flag("Input", f"Recognised by default. One of: {', '.join(NAMES)}.", "NAME")
]
Columns = Annotated[
    str | None, _flag("Input", "Names, 1-based numbers or JSON paths; a third is the time.", "A,B")
]
Header = Annotated[
    bool | None,
    _flag("Input", "Whether the first row names columns.", None, "--header/--no-header"),
]
Encoding = Annotated[str | None, _flag("Input", "For text that is not UTF-8, as cp1252.", "NAME")]
Timezone = Annotated[str | None, _flag("Input", "For times with no zone. Default: UTC.", "ZONE")]
TimeFormat = Annotated[
    str | None, _flag("Input", "day-first, month-first or a strptime pattern.", "FORMAT")
]
Bipartite = Annotated[
    bool | None,
    _flag("Input", "Keep sources and destinations apart: count butterflies.", None, "--bipartite"),
]

Workers = Annotated[
    int | None, _flag("Running", "Processes that read, each with the whole budget.", "N")
]
Scheduler = Annotated[str | None, _flag("Running", "Read on this Dask cluster.", "ADDRESS")]
Spool = Annotated[
    bool | None,
    _flag(
        "Running",
        "Parse once, into a temporary file. Default: for files.",
        None,
        "--spool/--no-spool",
    ),
]
CheckpointDir = Annotated[
    Path | None, _flag("Running", "Save progress here, and resume from it.", "DIR")
]
CheckpointInterval = Annotated[
    str | None, _flag("Running", "Between checkpoints. Default: 30s.", "DURATION")
]

Listen = Annotated[str | None, _flag("Service", "For the page, metrics and health.", "HOST:PORT")]
Page = Annotated[
    bool | None,
    _flag("Service", "The page names hosts. Default: on loopback only.", None, "--page/--no-page"),
]
ExternalUrl = Annotated[
    str | None, _flag("Service", "Where browsers reach the page, for links.", "URL")
]
Notify = Annotated[
    list[str] | None, _flag("Service", "A webhook for findings. May be repeated.", "URL")
]
Alertmanager = Annotated[
    list[str] | None, _flag("Service", "Post findings to it. Repeat for each peer.", "URL")
]
From = Annotated[
    str | None,
    _flag("Service", "Also ingest these raw flows. SOURCE defaults to URL.edges.", "URL", "--from"),
]
Name = Annotated[
    str | None, _flag("Service", "The job's name. Default: default.", "NAME", "--name")
]
Output = Annotated[
    str | None, _flag("Service", "Where results go. Default: SOURCE.estimates.", "TOPIC")
]
Interval = Annotated[str | None, _flag("Service", "Between full runs. Default: 5m.", "DURATION")]
LiveInterval = Annotated[
    str | None, _flag("Service", "Between live results; 0 for none. Default: 5s.", "DURATION")
]

To = Annotated[str | None, _flag("Edge topic", "kafka://host:port/topic.", "URL")]
Partitions = Annotated[int | None, _flag("Edge topic", "Of a new topic. Default: 4.", "N")]
Replication = Annotated[
    int | None, _flag("Edge topic", "Replicas of new topics. Default: 3, or one a broker.", "N")
]
MaxClockSkew = Annotated[
    str | None, _flag("Edge topic", "How far off a time may be. Default: 5m.", "DURATION")
]
LagGuard = Annotated[
    str | None, _flag("Edge topic", "The longest run to keep frozen. Default: 1h.", "DURATION")
]
Retention = Annotated[
    str | None, _flag("Edge topic", "A new topic drops edges unseen for so long.", "DURATION")
]
CacheEdges = Annotated[
    int | None, _flag("Edge topic", "Edges remembered, to drop repeats. Default: 1,000,000.", "N")
]

Follow = Annotated[
    bool | None, _flag("Following", "Keep reading a topic of raw flows.", None, "--follow")
]
Refresh = Annotated[
    str | None,
    _flag("Following", "The least time between writes of an edge. Default: up to 1m.", "DURATION"),
]
Group = Annotated[str | None, _flag("Following", "The consumer group.", "NAME")]
DeadLetters = Annotated[
    str | None, _flag("Following", "For malformed messages. Default: TO.dead-letters.", "TOPIC")
]
MaxMalformed = Annotated[
    float | None, _flag("Following", "Stop past this share of them. Default: 0.1.", "SHARE")
]
