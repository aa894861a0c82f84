"""The speed of reading files."""

import argparse

from benchmarks.reading import folders, formats, parsers, passes

TABLES = {
    "passes": passes.main,
    "formats": formats.main,
    "parsers": parsers.main,
    "folders": folders.main,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", help=f"some of {', '.join(TABLES)} (default: all)")
    chosen = parser.parse_args().tables
    if unknown := set(chosen) - set(TABLES):
        parser.error(f"no table {unknown.pop()!r}")
    for name in chosen or TABLES:
        TABLES[name]()
