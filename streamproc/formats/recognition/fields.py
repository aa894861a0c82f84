"""Take JSON objects through the last phases of recognition, and build their reader."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any

from streamproc.errors import InputError, printable
from streamproc.formats.columns import Choice, Clock, Columns, listed
from streamproc.formats.json.reader import Fields, JsonReader
from streamproc.formats.options import ReadOptions
from streamproc.formats.presets import PRESETS, PRODUCERS, Family, Preset
from streamproc.formats.recognition.names import Header, by_name, first_on_each_column
from streamproc.formats.recognition.roles import advice, choose, rank
from streamproc.formats.recognition.sample import Sample
from streamproc.formats.records import NoEdgesError
from streamproc.formats.validation import Rules
from streamproc.formats.values.kinds import Kind

Objects = Sequence[dict[str, Any]]

SAMPLE_RECORDS = 100
"""A sample of this size shows a log's kinds of record, and is cheap to decode for each file."""
_LONGEST_PATH = 200
_DEEPEST_WRAPPER, _MOST_WRAPPERS = 4, 100
"""These are far beyond any producer's, and bound the work on records whose keys are data."""


def flat_reader(objects: Objects, options: ReadOptions, rules: Rules) -> JsonReader | None:
    """Return a reader of these objects, if they have fields with the names of endpoints."""
    names = _names(objects)
    wrapper, named = _find_endpoints(names, options)
    if named is None or (named.producer is None and is_other_zeek_log(objects)):
        return None
    # A producer's names settle every role, unless the time has to be found among the values.
    settled = named.producer and (named.clocks or not options.times)
    sample = _sample(objects[:1] if settled else objects, names, wrapper)
    if sample[named.source].kind is Kind.DATE and not options.columns:
        return None  # such as the period of a document, whose edges lie deeper
    choice = choose(sample, named, options)
    found, producer = choice.columns, named.producer
    if producer and len(options.columns or ()) < 3:
        names, found = _with_later_fields(names, wrapper, found, producer)
    spellings = [Fields.of(names, found, options)]
    if not options.columns:
        twins = [name.replace("4", "6") if "4" in name[len(wrapper) :] else "" for name in names]
        if not found.spare and twins[found.source] and twins[found.destination]:
            renamed = [twins[i] if i in found[:2] else name for i, name in enumerate(names)]
            spellings.append(Fields.of(renamed, found, options))
        spellings += _spellings((producer,), options, wrapper) if producer and wrapper else []
    return _reader(producer, choice, spellings, options, rules, lists=bool(wrapper))


def is_other_zeek_log(objects: Objects) -> bool:
    """Whether it is Zeek's log of DHCP, files or notices, which name hosts but no connections."""
    return any("ts" in record and record.keys() & {"uids", "fuid", "note"} for record in objects)


def last_resort_reader(objects: Objects, options: ReadOptions, rules: Rules) -> JsonReader:
    """Return a reader of unusual names, or one that waits for flows to come. Else refuse."""
    names, preset = _names(objects), PRESETS[options.format or "json"]
    producer = _marked(names) or (preset if preset.endpoints else None)
    if not names or _marked(names) or (options.columns and len(objects) >= SAMPLE_RECORDS):
        given = Choice(Columns(0, 1), names=options.columns) if options.columns else None
        return _reader(producer, given, [], options, rules, lists=False)
    if 2 * sum(name.rpartition(".")[2].isdecimal() for name in names) > len(names) > 2:
        raise InputError(
            "the JSON has nodes or row numbers for keys: write an object for each edge, as pandas"
            " does with orient='records'"
        )
    sample = _sample([each for each in objects if "ts" not in each], names)  # Zeek's logs have it
    ranked = rank(sample, None, options) if sample.rows else []
    if ranked and ranked[0].ends in sample.header.sided and not (options.columns or producer):
        choice = choose(sample, None, options)
        spellings = [Fields.of(names, choice.columns, options)]
        return _reader(None, choice, spellings, options, rules, lists=False)
    wanted = listed(options.columns) if options.columns else "the endpoints"
    fix = f"give {advice(sample, ranked[0])}" if ranked else "name them with --columns"
    error = InputError if len(sample.of_kind(Kind.ADDRESS)) > 1 else NoEdgesError
    raise error(f"cannot find {wanted} among the JSON fields {listed(names)}: {fix}")


def _reader(
    producer: Preset | None,
    choice: Choice | None,
    spellings: list[Fields],
    options: ReadOptions,
    rules: Rules,
    *,
    lists: bool,
) -> JsonReader:
    """Build the reader, adding what a record may turn out to be, whatever the first ones are."""
    preset = PRESETS[options.format or "json"]
    if names := [name.strip() for name in options.columns or ()]:
        spellings.append(Fields.of(names, Columns(0, 1, (Clock(2),) * len(names[2:])), options))
    else:
        spellings += _spellings((preset,) if preset.endpoints else PRODUCERS, options, "")
    distinct: dict[tuple[str, ...], Fields] = {}
    for each in spellings:
        distinct.setdefault(each.paths[:2], each)
    name = f"{producer.name} (JSON)" if producer else "JSON"
    name += f", {choice.description}" if choice else ""
    return JsonReader(name, tuple(distinct.values()), options, rules, lists, choice)


def _sample(objects: Objects, names: list[str], wrapper: str = "") -> Sample:
    records = (dict(_leaves(record)) for record in objects)
    values = ([record.get(name) for name in names] for record in records)
    rows = [[str(v) if isinstance(v, str | int | float) else "" for v in row] for row in values]
    return Sample(names, rows, Family.JSON, wrapper)


def _names(objects: Objects) -> list[str]:
    return list(dict.fromkeys(path for record in objects for path, _ in _leaves(record)))


def _leaves(record: dict[str, Any], above: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in record.items():
        if not isinstance(value, dict):
            yield above + key, value
        elif len(above) < _LONGEST_PATH:
            yield from _leaves(value, f"{above}{key}.")


def _marked(names: Sequence[str]) -> Preset | None:
    keys = {name.partition(".")[0] for name in names}
    return next((producer for producer in PRODUCERS if keys & set(producer.marks)), None)


def _unwrapped(names: Sequence[str], wrapper: str) -> list[str]:
    return [name.removeprefix(wrapper) if name.startswith(wrapper) else "" for name in names]


def _find_endpoints(names: list[str], options: ReadOptions) -> tuple[str, Columns | None]:
    """Return the path of an object that wraps the record, such as `_source`, and the columns."""
    found = by_name(names, options, Family.JSON)
    if found is not None or _marked(names):
        return "", found
    for depth in range(1, _DEEPEST_WRAPPER + 1):
        parts = (name.split(".") for name in names)
        wrappers = dict.fromkeys(".".join(each[:depth]) + "." for each in parts if each[depth:])
        fitting = [
            (wrapper, columns)
            for wrapper in list(wrappers)[:_MOST_WRAPPERS]
            if (columns := by_name(_unwrapped(names, wrapper), options, Family.JSON))
        ]
        fitting = [each for each in fitting if each[1].producer] or fitting
        if len(fitting) > 1:
            pairs = " or ".join(f"{names[c.source]},{names[c.destination]}" for _, c in fitting[:3])
            raise InputError(
                f"several fields may be the endpoints: give --columns {printable(pairs)}"
            )
        if fitting:
            return fitting[0]
    return "", None


def _time_fields(producer: Preset) -> list[str]:
    return [name for time in producer.times for name in time.split("+")]


def _with_later_fields(
    names: list[str], wrapper: str, found: Columns, producer: Preset
) -> tuple[list[str], Columns]:
    """Add the producer's times and ports that the first records lack, as later ones may not."""
    header = Header(_unwrapped(names, wrapper))
    later = [*_time_fields(producer), *(() if producer.uniform else producer.ports)]
    names = names + [wrapper + name for name in later if not header.find(name)]
    header = Header(_unwrapped(names, wrapper))
    clocks = first_on_each_column(*header.producer_clocks(producer), *found.clocks)
    ports = tuple(dict.fromkeys((*found.ports, *header.ports(producer))))
    return names, found._replace(clocks=clocks, ports=ports)


@lru_cache(1 << 6)  # the files of a folder share them
def _spellings(producers: tuple[Preset, ...], options: ReadOptions, wrapper: str) -> list[Fields]:
    """Return the fields to read for each way in which these producers name the endpoints."""
    found = []
    for producer in producers:
        for pair in producer.endpoints if Family.JSON in producer.families else ():
            header = Header([*pair, *_time_fields(producer), *producer.ports])
            columns = Columns(0, 1, header.producer_clocks(producer), ports=header.ports(producer))
            found.append(Fields.of([wrapper + name for name in header.names], columns, options))
    return found
