"""`python -m benchmarks.findings stories planted` runs some of the parts."""

import sys

from benchmarks.common import DATA
from benchmarks.findings.cisco import generated, planted, quiet
from benchmarks.findings.cost import cost
from benchmarks.findings.labelled import labelled, stories
from benchmarks.findings.topic import topic

parts = {
    part.__name__: part for part in (stories, labelled, quiet, planted, generated, cost, topic)
}
for name in sys.argv[1:] or parts:
    if name == "generated" or (DATA / "expected.tsv").exists():
        parts[name]()
    else:
        print(f"\nNo public data for {name}: set STREAMPROC_DATA")
