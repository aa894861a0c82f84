"""Reads the examples out of the README and the manual."""

import doctest
import re


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page, re.DOTALL | re.MULTILINE)


def commands(page):
    """Return each command of the console blocks, with the output that is shown for it."""
    script = "".join(blocks(page, "console")).replace("\\\n", "")
    return re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", script, re.MULTILINE)


def matches(shown, printed):
    """Return whether the output is as shown, where `...` stands for any text."""
    return doctest.OutputChecker().check_output(shown, printed, doctest.ELLIPSIS)
