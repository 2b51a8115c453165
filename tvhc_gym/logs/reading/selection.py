"""Which rows are jobs to be read, and which of those abandoned."""

import itertools
from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from tvhc_gym.checks import InputError, fold
from tvhc_gym.logs.reading import rows, schedulers, slurm
from tvhc_gym.logs.reading.batch import Batch
from tvhc_gym.logs.reading.layout import Layout
from tvhc_gym.logs.reading.options import Options, Rule
from tvhc_gym.logs.reading.table import NO_VALUE, Chunk, key
from tvhc_gym.support.arrays import Bools

_VALUES_SHOWN = 12


class Selection:
    """Applies --skip, --only and --abandoned, and remembers which of their values were met."""

    def __init__(self, options: Options) -> None:
        self._options = options
        self._met: dict[Rule, set[str]] = defaultdict(set)
        self._seen: dict[Rule, dict[str, None]] = defaultdict(dict)

    def apply(self, layout: Layout, chunk: Chunk, batch: Batch) -> tuple[Bools, Bools]:
        """Leave rows out. Returns those that abandoned, and those that a scheduler never ran."""
        _reject_misshapen(layout, chunk, batch)
        _leave_out_headers(layout, batch)
        _reject_unknown(layout, batch, layout.rules.values())
        unrun = schedulers.leave_out_other_rows(layout.table, batch)
        options, nowhere = self._options, np.zeros(len(batch.rows), bool)
        matches = {rule: self._matching(rule, layout, batch) for rule in options.rules}
        for rule in options.skip:
            batch.leave_out(matches[rule], f"--skip {self._spelt(rule)}")
        for place in dict.fromkeys(layout.rules[rule] for rule in options.only):
            alike = [rule for rule in options.only if layout.rules[rule] == place]
            reason = "not " + " or ".join(f"--only {self._spelt(rule)}" for rule in alike)
            batch.leave_out(~np.any([matches[rule] for rule in alike], axis=0), reason)
        _reject_unknown(layout, batch, itertools.chain(*layout.roles.values()))
        left = np.any([nowhere, *(matches[rule] for rule in options.abandoned)], axis=0)
        if unrun is None:
            return left, nowhere
        schedulers.prepare(layout.table, layout.roles, batch, unrun)
        # A scheduler also calls a job cancelled when it was stopped while it ran.
        batch.note(left & ~unrun, "--abandoned does not apply to {}, whose jobs had started")
        return left & unrun, unrun

    def notes(self) -> list[str]:
        """The values that no row has had, which may be misspelt."""
        return [
            f"no row has {self._spelt(rule._replace(values=(value,)))}{self._values_of(rule)}"
            for rule in dict.fromkeys(self._options.rules)
            for value in rule.values
            if _value(value) not in self._met[rule] and self._seen[rule]
        ][:_VALUES_SHOWN]

    def _is_private(self, rule: Rule) -> bool:
        """Notes reach the report, and servers' names must not."""
        return key(rule.column) == key(self._options.server_column or "")

    def _spelt(self, rule: Rule) -> str:
        return f"{rule.column}={'…' if self._is_private(rule) else ','.join(rule.values)}"

    def _values_of(self, rule: Rule) -> str:
        if self._is_private(rule):
            return ""
        cells = [repr(cell[:40]) for cell in self._seen[rule]]
        return f"; that column has {', '.join(cells)}" + ", …" * (len(cells) == _VALUES_SHOWN)

    def _matching(self, rule: Rule, layout: Layout, batch: Batch) -> Bools:
        place, wanted = layout.rules[rule], set(map(_value, rule.values))
        is_state = key(rule.column) == "state" and slurm.has_columns(layout.table.names)
        if not wanted <= self._met[rule]:  # Or else no note will list them.
            distinct = self._seen[rule] | dict.fromkeys(batch.columns[place])
            self._seen[rule] = dict.fromkeys(itertools.islice(distinct, _VALUES_SHOWN))

        def matches(cell: str) -> bool:
            met = wanted & {_value(cell), _value(slurm.state(cell) if is_state else cell)}
            self._met[rule] |= met
            return bool(met)

        return batch.where(place, matches)


def _value(cell: str) -> str:
    """pandas writes the codes of a column with gaps as 1.0 and 2.0."""
    text = fold(cell)
    return text.removesuffix(".0") if text[:-2].lstrip("-").isdigit() else text


def _reject_misshapen(layout: Layout, chunk: Chunk, batch: Batch) -> None:
    if chunk.broken:
        broken = batch.among(chunk.broken)
        batch.reject(broken, "not a sound row", lambda n: chunk.broken[int(batch.rows[n])])
    if chunk.short:
        needed = [p for role in ("time", "class", "size") for p in layout.roles.get(role, ())]
        cut = batch.among([row for row, cells in chunk.short.items() if cells <= max(needed)])
        width = len(layout.table.names)
        batch.reject(
            cut, "too few cells", lambda n: rows.miscounted(chunk.short[int(batch.rows[n])], width)
        )
        named = max(place for place, name in enumerate(layout.table.keys) if name)
        short = batch.among([row for row, cells in chunk.short.items() if cells <= named])
        said = "there are fewer cells than names in {}; the last ones were taken to be empty"
        batch.note(short, said)


def _reject_unknown(layout: Layout, batch: Batch, places: Iterable[int]) -> None:
    """Read as empty or as text, such a cell would change what became of its job."""
    for place in places:
        joined = "".join(batch.columns[place])  # Searching that is much faster than each cell.
        for cell in [cell for cell in NO_VALUE if cell[0] in joined and cell in joined]:
            said = f"its {layout.table.names[place].strip()!r} {NO_VALUE[cell]}"
            batch.reject(batch.where(place, cell.__eq__), said.split(";")[0], said)


def _leave_out_headers(layout: Layout, batch: Batch) -> None:
    """Files that were joined repeat their header, and may have their columns in another order."""
    table, first = layout.table, layout.roles["time"][0]
    words = {cell for cell in batch.columns[first] if not cell[:1].isdigit()}
    if not (names := {cell.strip() for cell in words if key(cell) in table.keys and key(cell)}):
        return
    headers = batch.where(first, names.__contains__)
    for n in np.flatnonzero(headers):
        found = {place: key(cells[n]) for place, cells in batch.columns.items()}
        if not all(name in table.keys for name in found.values()):
            headers[n] = False
        elif any(name != table.keys[place] for place, name in found.items()):
            raise InputError(
                f"row {batch.rows[n]}: another header has the columns in another order; save each "
                "table as a file of its own, and name them all"
            )
    batch.leave_out(headers, "the header again")
