"""The cells of one table row: separators, numbers and column names."""

import csv
import re

SEPARATORS = (";", "\t", ",", "|", " ")
INDEX_NAMES = ("", "id", "index", "unnamed: 0")

_WORD = re.compile(r'"((?:[^"]|"")*+)"|(\S+)')
_UNIT = re.compile(r"\s*(\[[^\[\]]{0,20}\]|\([^()]{0,20}\))")
_MISSING = re.compile(r"|[-+]?(nan?|inf(inity)?)|n/a|#n/a|#nv|<na>|nat|none|null|-+|\.", re.I)
_GROUPED = re.compile(
    r"[-+]?[1-9]\d{0,2}(([ '’]\d{3})+([.,]\d+)?|(\.\d{3})+(,\d+|\.\d{3})|(,\d{3})+(\.\d+|,\d{3}))"
)
_AFFIX = r"(?:p|pos|position|coord|coordinate)"


def split(row: str, separator: str) -> list[str]:
    """Return the unquoted cells of a row, without empty ones at the end."""
    if '"' not in row:
        cells = row.split() if separator == " " else row.split(separator)
    elif separator == " ":
        cells = [
            quoted.replace('""', '"') or bare.strip('"') for quoted, bare in _WORD.findall(row)
        ]
    else:
        try:
            cells = next(csv.reader([row], delimiter=separator, skipinitialspace=True, strict=True))
        except csv.Error:
            cells = [re.sub(r'^\s*"([^"]*)"\s*$', r"\1", cell) for cell in row.split(separator)]
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def number(cell: str) -> float | None:
    """Return the value of a cell with a decimal point or comma, or None if it has none."""
    if "_" in cell or cell.endswith(","):
        return None
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return None


def is_grouped(cell: str) -> bool:
    """Tell a number such as 1 010,5, whose thousands are set apart. None is read."""
    return bool(_GROUPED.fullmatch(cell))


def is_missing(cell: str) -> bool:
    """Tell whether a cell is blank, or one of the usual marks for no value."""
    return bool(_MISSING.fullmatch(cell))


def numeric(cells: list[str]) -> tuple[int, ...]:
    """Return the places of the cells that hold numbers, even grouped ones."""
    return tuple(j for j, cell in enumerate(cells) if number(cell) is not None or is_grouped(cell))


def find_separator(rows: list[str]) -> str:
    """Choose the separator that turns the largest share of the cells into numbers."""

    def share(cells: list[str], separator: str) -> float:
        # "1,5 200,5" is two numbers, and not three with 5 200 among them.
        doubtful = sum(map(is_grouped, cells)) if separator == "," else 0
        return (len(numeric(cells)) - 0.1 * doubtful) / sum(map(bool, cells))

    def score(separator: str) -> tuple[float, int, int]:
        table = [cells for row in rows if len(cells := split(row, separator)) > 1]
        shares = [share(cells, separator) for cells in table]
        best = max(shares, default=0.0)
        widths = {len(cells) for cells, part in zip(table, shares, strict=True) if part == best}
        return best, shares.count(best), -len(widths)

    return max(SEPARATORS, key=score)


def split_header(row: str, separator: str) -> list[str]:
    """Split a row of names; a unit in brackets stays with the name before it."""
    return split(_UNIT.sub(lambda unit: unit[1].replace(" ", ""), row), separator)


def without_unit(label: str) -> str:
    return _UNIT.sub("", label[:100]).strip(" '\"")


def plain(label: str) -> str:
    """Return a column name in lower case, without quotes or unit."""
    return without_unit(label).lower()


def key(label: str) -> str:
    """Return the letters and digits of a name, which are the same however it is punctuated."""
    return re.sub(r"[\W_]", "", plain(label))


def find_axis(header: list[str], axis: str) -> list[int]:
    """Return the columns named `axis`, or else those named like pos_x, x0 or "x / m"."""
    names = [plain(label) for label in header]
    loose = rf"{_AFFIX}{axis}|{axis}(?:{_AFFIX}|s|\d+)|(?:\w+[ _.])?{axis}(?:[ _./-].*)?"
    return [j for j, name in enumerate(names) if name == axis] or [
        j for j, name in enumerate(names) if re.fullmatch(loose, name)
    ]


def named_axes(header: list[str]) -> list[int]:
    """Return the columns named as x and then those named as y, if each has one of its own."""
    x, y = find_axis(header, "x"), find_axis(header, "y")
    return x + y if x and y and x != y else []
