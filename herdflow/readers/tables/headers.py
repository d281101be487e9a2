"""Where a table's header and numbers are, among titles, comments and empty rows."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from herdflow.readers.tables import cells
from herdflow.runtime.errors import InputError, warn

MAX_COLUMNS = 5000
MAX_PREAMBLE = 200

Line = tuple[int, str]
# Tells whether some names are the header that is being looked for.
HeaderTest = Callable[[list[str]], object]


@dataclass
class Layout:
    separator: str
    width: int  # cells in a usual row
    numeric: tuple[int, ...]  # columns that hold numbers in a usual row
    start: int = 0  # rows above the data
    header: list[str] = field(default_factory=list)
    header_line: int = 0


def find_layout(
    head: list[Line], comments: list[Line], name: str, tests: Sequence[HeaderTest] = ()
) -> Layout:
    """Work out the layout from the first rows of a table and the comments among them.

    With `tests`, the rows are records, in which any cell may be blank. Without, they may be a
    matrix, where a row that starts with a blank holds labels.
    """
    for line, row in head:
        if len(row) > 100 * MAX_COLUMNS or max(map(row.count, ",;\t")) > 2 * MAX_COLUMNS:
            raise too_wide(name, line)
    sample = [row for _, row in head[-20:]]
    separator = cells.find_separator(sample)
    split = [cells.split(row, separator) for row in sample]
    shapes = Counter((cells.numeric(row), len(row)) for row in split)
    numeric, width = max(shapes, key=lambda s: (min(len(s[0]), 2), shapes[s], len(s[0])))
    if not numeric:
        line, row = head[min(1, len(head) - 1)]
        raise InputError(
            f"{name}, line {line}: no numbers in {row[:40]!r}; expected rows such as 0.5,1.2"
        )
    if width > MAX_COLUMNS:
        raise too_wide(name, head[-1][0])
    layout = Layout(separator, width, numeric)
    layout.start = next(i for i, (_, row) in enumerate(head) if _is_data(row, layout))
    notes = [comment for comment in comments if comment[0] < head[layout.start][0]]
    for test in tests or [cells.named_axes]:
        if _take_names(layout, head[: layout.start], notes, test):
            break
    if tests:
        _take_gaps(layout, head)
    if not layout.header and not _take_words(layout, head):
        _take_labels(layout, head, name)
    for line, row in head[: layout.start]:
        if line > layout.header_line and _is_damaged_data(row, layout):
            raise InputError(
                f"{name}, line {line}: {row[:40]!r} is neither a header nor a row like those "
                "below; correct it, or start the line with # to skip it"
            )
    return layout


def too_wide(name: str, line: int) -> InputError:
    return InputError(
        f"{name}, line {line}: too many columns; a grid has at most 4096 a side, "
        "and positions go one to a row (transpose a 2 x N table)"
    )


def _is_data(row: str, layout: Layout) -> bool:
    return set(layout.numeric) <= set(cells.numeric(cells.split(row, layout.separator)))


def _is_damaged_data(row: str, layout: Layout) -> bool:
    """Tell a row with a slip in it from a title, which may be skipped."""
    split = cells.split(row, layout.separator)
    numbers = set(cells.numeric(split)) & set(layout.numeric)
    if numbers and (len(split) == layout.width or layout.numeric[0] in numbers):
        # "100 agents on a ring" is a title, though it starts with a number.
        return layout.separator != " " or len(split) - len(numbers) < 3
    if re.search(r"#(N/A|[A-Z/0]+[!?])|^(NA|None|null)\b", row):
        return True
    return bool(re.search(r"\d", row)) and not re.search(r"[^\W\d]{3}|=|^\W*[^\W\d]\d", row)


def _take_names(layout: Layout, above: list[Line], comments: list[Line], test: HeaderTest) -> bool:
    """Take the nearest line that passes the test."""
    notes = [(line, re.sub(r"^[ #%/]+([^:]*:)?", "", row)) for line, row in comments]
    # A header of another width comes second; it is R's, without a name for the index, or an error.
    for exact in (True, False):
        for line, row in sorted(above + notes, reverse=True):
            # "id,pos x,pos y" must not be cut at its spaces, though that may fit the width too.
            alike = layout.separator != " " and (line, row) in above
            settled = alike and row.count(layout.separator) >= layout.width - 1
            for separator in (layout.separator, *(() if settled else cells.SEPARATORS)):
                header = cells.split_header(row, separator)
                own = alike and separator == layout.separator
                narrow = len(header) in (2, layout.width - 1)
                near = own or (narrow and {"x", "y"} <= set(map(cells.plain, header)))
                fits = len(header) == layout.width if exact else near
                if fits and test(header) and not cells.numeric(header):
                    layout.header, layout.header_line = header, line
                    return True
    return False


def _take_gaps(layout: Layout, head: list[Line]) -> None:
    """Start the data at its first record, though that has fewer numbers than a usual one."""
    separator = layout.separator
    spans = {row.count(separator) for _, row in head[layout.start :]}
    if separator != " " and len(spans) == 1:
        widest = max(len(cells.split(row, separator)) for _, row in head[layout.start :])
        layout.width = layout.width if layout.header else widest
    for i, (line, row) in enumerate(head[: layout.start]):
        split = cells.split(row, separator)
        if line <= layout.header_line or _is_numbering(split) or set("".join(split)) == {"-"}:
            continue
        whole = len(split) == layout.width or (separator != " " and row.count(separator) in spans)
        named = bool(layout.header) or _is_words(head[i - 1][1] if i else "", layout, head)
        short = bool(layout.header) and len(cells.numeric(split)) > 1  # refused as later ones are
        if short or (whole and _is_record(split, layout, named)):
            layout.start = i
            return
        if layout.header and len(split) <= len(layout.header):
            for j, cell in enumerate(split):
                layout.header[j] += cell if re.fullmatch(r"\(.+\)|\[.+\]", cell) else ""


def _is_numbering(split: list[str]) -> bool:
    """Tell pandas' header over an index and unnamed columns."""
    return len(split) > 2 and split == ["", *map(str, range(len(split) - 1))]


def _is_record(split: list[str], layout: Layout, named: bool) -> bool:
    """Tell a row of data with gaps from a title or a row of units."""
    numbers = len(cells.numeric(split))
    usual = ["".join(split[j : j + 1]) for j in layout.numeric]
    gapped = all(cells.is_missing(cell) or cells.number(cell) is not None for cell in usual)
    return gapped or numbers > 0 if named else gapped and numbers > 1


def _is_words(row: str, layout: Layout, head: list[Line]) -> bool:
    """Tell whether a row has a name for each column, the last of which may be blank below."""
    header = cells.split_header(row, layout.separator)
    if any(re.match(r"[-+.#]*\d|#|(NA|None|null)$", label) for label in header):
        return False
    span = 0 if layout.separator == " " else head[-1][1].count(layout.separator) + 1
    fits = len(header) == layout.width or len(header) == span > layout.width
    return fits and not cells.numeric(header)


def _take_words(layout: Layout, head: list[Line]) -> bool:
    """Take a row of words just above the data."""
    if layout.start and _is_words(head[layout.start - 1][1], layout, head):
        layout.header_line, row = head[layout.start - 1]
        layout.header = cells.split_header(row, layout.separator)
    return bool(layout.header)


def _take_labels(layout: Layout, head: list[Line], name: str) -> None:
    """Take a header of numbers: labels after a corner cell, or pandas' 0,1,2."""
    if layout.start:
        line, row = head[layout.start - 1]
        header = cells.split(row, layout.separator)
        if layout.separator == " " and len(header) == layout.width - 1:
            header = ["", *header]
        if len(layout.numeric) > 2 and cells.numeric(header) == layout.numeric[1:]:
            layout.header, layout.header_line = header, line
            return
    line, row = head[layout.start]
    header = cells.split(row, layout.separator)
    below = [cells.split(row, layout.separator) for _, row in head[layout.start + 1 :][:20]]
    if not below or layout.width < 2 or header != [str(j) for j in range(layout.width)]:
        return
    # pandas writes every float with a decimal mark or an exponent.
    is_header = not any(cell.lstrip("-").isdigit() for row in below for cell in row)
    if is_header:
        layout.header, layout.header_line = header, line
        layout.start += 1
    if layout.width == 2 or not is_header:
        taken = "pandas' column numbers, not data" if is_header else "data, not column numbers"
        warn(
            f"{name}, line {line}: {row[:20]!r} was read as {taken}; "
            "name the columns if it is a header, or write 0.0 for 0 if it is data",
        )
