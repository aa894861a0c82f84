"""Tell which of several files hold the edges, and which only come with them."""

import re
from collections.abc import Collection, Container, Mapping

_NOTES = re.compile(
    r"(?i)(readme|licen[cs]e|copying|changelog|(md5|sha\d+)sums?)([._-].*)?"
    r"|(stderr|stdout|conn-summary|stats|suricata-start)\.(.*\.)?log(\.gz)?|CITATION(\.cff)?|_SUCCESS"
    r"|.*\.(md|rst|bib|pdf|html?|png|jpe?g|svg|gephi|md5|sha256|py|ipynb|r|m|sh|tex|ya?ml|toml)"
)
"""Documentation, scripts, checksums, pictures, and the notes of Zeek, Suricata and Spark."""
_NODE_TABLES = re.compile(
    r"(?i)(?!.*(edge|link))(.*[-_. ])?\[?(nodes|vertices|node_?list|labels|features|communities)\]?"
    r"(\.\w{1,7}){0,2}"
)
"""Rows such as `node label` look just like edges, so such a name decides alone."""
_ATTRIBUTES = re.compile(
    r"(?i)(?<![a-z])(categor(y|ies)|(label|group|attribute|attr|feature|feat|target|name|type|map"
    r"|cluster|circle|membership|role|indicator|coord|position|weight)s?|class(es)?|community|cmty"
    r"|mapping|featnames|egofeat|info|notes|description|meta(data)?|ground.?truth)(?![a-z])"
)
"""Such a word in a file's name is evidence, which its contents must bear out."""


def named_as_companion(name: str, names: Container[str]) -> str | None:
    """Return why the file's name alone shows that it holds no edges, if it does."""
    folder, slash, base = name.rpartition("/")
    if konect := re.fullmatch(r"(?:meta|ent|rel)\.(.+)", base):
        words = konect[1].split(".")
        networks = (".".join(words[:size]) for size in range(1, len(words) + 1))
        found = any(f"{folder}{slash}out.{network}" in names for network in networks)
        return "it is named like KONECT's metadata" if found else None
    if _NOTES.fullmatch(base):
        return "it is named like documentation, a script, a picture or a program's own log"
    return "it is named like a table of nodes" if _NODE_TABLES.fullmatch(base) else None


def named_as_attributes(names: Collection[str]) -> dict[str, str]:
    """Return the files whose names suggest attributes, each with the word, unless all do."""
    found = {name: _ATTRIBUTES.search(name.rpartition("/")[2]) for name in names}
    return {} if all(found.values()) else {name: word[0] for name, word in found.items() if word}


def compare(contents: Mapping[str, str | None]) -> tuple[dict[str, str], dict[str, str]]:
    """Return the files to leave out and the files to warn of, each with its reason.

    `contents` describes what each file's columns hold, or has None if the file clearly holds edges.
    If all the names differ only in numbers, the files are parts of one table, and are not compared.
    """
    if len({re.sub(r"\d+", "", name.rpartition("/")[2]) for name in contents}) < 2:
        return {}, {}
    words = named_as_attributes(contents)
    unlike = len({held or "" for held in contents.values()}) > 1
    left_out, doubted = {}, {}
    for name, held in contents.items():
        word = words.get(name)
        if held and unlike and word and not held.startswith("the columns"):
            left_out[name] = f"it holds {held}, and its name says {word!r}"
        elif held and unlike:
            doubted[name] = f"it holds {held}"
        elif word and held is not None:
            doubted[name] = f"its name says {word!r}"
    return left_out, doubted
