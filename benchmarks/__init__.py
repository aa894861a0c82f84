"""Benchmarks. Each measures the product beside a baseline in the same run."""

import warnings

from streamproc.errors import StreamprocWarning

warnings.simplefilter("ignore", StreamprocWarning)  # they would come between a table's rows
