"""Writing a scenario as commented TOML."""

import json
from collections.abc import Collection, Mapping
from typing import Any

from herdflow.scenario.schema import KEYS, TABLES


def spell(value: Any) -> str:
    """A value as TOML."""
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(spell, value)) + "]"
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{name} = {spell(item)}" for name, item in value.items()) + "}"
    if isinstance(value, str) and "\\" in value and "'" not in value and value.isprintable():
        return f"'{value}'"
    if isinstance(value, str | bool):
        text = json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")
        return text.encode(errors="replace").decode()
    return repr(value) if isinstance(value, int | float) else str(value)


def render(values: dict[str, Any], active: Collection[str]) -> str:
    """All keys under their tables. Those that are not `active` stand as comments."""
    lines, current = [], ""
    for name, field in KEYS.items():
        table, key = name.split(".")
        if table != current:
            current = table
            lines += ["", _commented(f"[{table}]", TABLES[table].__doc__)]
        value = spell(values.get(name, field.json_schema_extra["example"]))
        prefix = "" if name in active else "# "
        lines.append(_commented(f"{prefix}{key} = {value}", field.description))
    return "\n".join(lines[1:]) + "\n"


def _commented(line: str, comment: str | None) -> str:
    return f"{line:<26} # {comment}" if comment else line
