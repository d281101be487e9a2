"""Keys and values as they are typed on a command line."""

import re
from typing import Any

from herdflow.readers.text import read_toml
from herdflow.runtime.errors import InputError
from herdflow.scenario.schema import FILE_KEYS, SHAPE_KEYS

_QUOTED = r""""[^"]*"|'[^']*'"""
_ITEM = re.compile(rf"""{_QUOTED}|(?<=[\[,=])([^\[\]{{}},="']+)(?=[\]}},])""")


def parse_settings(settings: list[str]) -> dict[str, Any]:
    """From --set KEY=VALUE."""
    pairs = (_split(setting, "--set", "targets.count=2000") for setting in settings)
    return {key: _value(key, text) for key, text in pairs}


def parse_variations(variations: list[str]) -> dict[str, list[Any]]:
    """From --vary KEY=V1,V2. A comma within brackets or quotes is part of its value."""
    result: dict[str, list[Any]] = {}
    for variation in variations:
        key, text = _split(variation, "--vary", "control.gain=1,10")
        if key in result:
            raise InputError(f"--vary names {key} twice; give all its values at once")
        pieces, depth = [""], 0
        opening, closing = ("[{(", "]})") if key in SHAPE_KEYS else ("[", "]")
        for token in re.findall(f"{_QUOTED}|.", text, re.DOTALL):
            depth += (token in opening) - (token in closing)
            if token == "," and depth == 0:
                pieces.append("")
            else:
                pieces[-1] += token
        if not all(piece.strip() for piece in pieces):
            raise InputError(f"--vary {key} has an empty value; write it as {key}=V1,V2")
        result[key] = [_value(key, piece.strip()) for piece in pieces]
    return result


def _split(text: str, option: str, example: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"{option} {text[:60]}: write KEY=VALUE, as in {option} {example}")
    return key.strip(), value.strip()


def _value(key: str, text: str) -> Any:
    """TOML if it is that, and else a string. Brackets may hold bare words, as in [pi, 2*pi]."""
    if key in FILE_KEYS and not text.startswith(("'", '"', "[[")):
        return text
    if key in SHAPE_KEYS and not text.startswith(("'", '"', "[", "{")):
        return text
    quoted = _ITEM.sub(_quoted_if_word, text)
    try:
        parsed = read_toml(f"value = {quoted}".encode(errors="replace"), key)
    except InputError:
        return text
    return parsed["value"] if len(parsed) == 1 else text


def _quoted_if_word(item: re.Match[str]) -> str:
    """A number with pi, or the name of a file."""
    word = (item[1] or "").strip()
    return f"'{word}'" if re.search(r"pi|\.[A-Za-z]\w*$", word) else item[0]
