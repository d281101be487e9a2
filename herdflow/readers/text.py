"""Text and TOML, however an editor saved them."""

import codecs
import re
import tomllib
from typing import Any

from herdflow.readers.foreign import binary_format
from herdflow.runtime.errors import InputError

SPACES = "\u00a0\u2007\u2009\u202f\u3000"
MAX_DEPTH = 32

_BOMS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_CONTROLS = [chr(code) for code in (*range(0x09), *range(0x0E, 0x20))]
_STRING_OR_COMMENT = re.compile(
    r'("""(?:[^"\\]|\\[\s\S]|"(?!""))*+"{0,5}'
    r"|'''(?:[^']|'(?!''))*+'{0,5}"
    r"""|"(?:[^"\\\n]|\\.)*+"?|'[^'\n]*+'?|#.*)"""
)
_PATH_CURE = "a backslash in double quotes is an escape; write the path with / or in single quotes"
_CURES = {
    r"[“”„‘’]": 'replace the curly quotes with straight ones (")',
    r"[−–—]": "write the minus sign as -",
    r"\b(True|False|TRUE|FALSE)\b": "write true and false in lower case",
    r"=\s*[-+]?\d+,\d": "write decimals with a point (0.5, not 0,5) and lists in [brackets]",
    r"=.{0,80}(?<![A-Za-z_])([Pp][Ii]\b|π)": 'put a number with pi in quotes, as in "pi/2"',
    r"[=,\[]\s*[-+]?\.\d|\d\.(?!\d)": "write a digit on each side of the point, as in 0.5 or 2.0",
    r"^\s*(%|;|//)": "start a comment with #",
    r";\s*$": "remove the semicolon",
    r"=\s*$": "give a value after =",
    r"=[\s\[]*(?!true\b|false\b)[A-Za-z_./]": 'put text in quotes, as in key = "word"',
    r"^[^=\[\]]*$": "write each setting as key = value",
}


def kind_of(data: bytes) -> str | None:
    """Say which well-known binary format the bytes are in, if any."""
    return found.kind if (found := binary_format(data)) else None


def decode(data: bytes, name: str) -> str:
    """Return the text of a file, with newlines for line ends and no byte-order mark."""
    if found := binary_format(data):
        raise InputError(f"{name}: this is {found.kind}, not text; {found.cure}")
    marked = next((code for bom, code in _BOMS.items() if data.startswith(bom)), None)
    encoding = marked or _wide_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            line = data[: error.start].decode(encoding, "replace").count("\n") + 1
            raise InputError(
                f"{name}, line {line}: not valid {encoding.upper()} text; save it again as UTF-8"
            ) from None
        text = data.decode("cp1252", "replace")
    text = text.replace("\ufeff", "").rstrip("\x1a")
    for end in ("\r\r\n", "\r\n", "\r", "\x85", "\u2028", "\u2029"):
        text = text.replace(end, "\n") if end[0] in text else text
    if controls := [at for control in _CONTROLS if (at := text.find(control)) >= 0]:
        line = text.count("\n", 0, first := min(controls)) + 1
        raise InputError(
            f"{name}, line {line}: binary data (byte {ord(text[first]):#04x}), not text; "
            "save it as plain text (CSV or TOML)"
        )
    return text


def _wide_encoding(data: bytes) -> str | None:
    """Recognise unmarked UTF-16 and UTF-32 by where the zero bytes fall."""
    head = data[:4096]
    zeros = tuple(2 * head[i::4].count(0) > len(head[i::4]) for i in range(4))
    return {
        (False, True, True, True): "utf-32-le",
        (True, True, True, False): "utf-32-be",
        (False, True, False, True): "utf-16-le",
        (True, False, True, False): "utf-16-be",
    }.get((zeros[0], zeros[1], zeros[2], zeros[3]))


def read_toml(data: bytes, name: str) -> dict[str, Any]:
    """Parse TOML; an error gives the line and the cure for the usual slips."""
    parts = _STRING_OR_COMMENT.split(decode(data, name))
    plain = str.maketrans(SPACES, " " * len(SPACES), "\u200b")
    parts[::2] = [part.translate(plain) for part in parts[::2]]
    text = "".join(parts)
    # `bare` has the same lines as `text`, with strings emptied and comments removed.
    line = 1
    for i, part in enumerate(parts):
        breaks = part.count("\n")
        if i % 2:
            if _is_mangled_path(part):
                raise InputError(f"{name}, line {line}: in {part[:60]}, {_PATH_CURE}")
            parts[i] = "" if part[0] == "#" else '""' + "\n" * breaks
        line += breaks
    bare = "".join(parts).split("\n")
    _check_limits(bare, name)
    try:
        return tomllib.loads(text)
    except ValueError as error:
        problem, _, place = str(error).partition(" (at ")
        found = re.match(r"line (\d+)", place)
        line = int(found[1]) if found else text.rstrip().count("\n") + 1
        shown = text.split("\n")[line - 1].strip()[:60]
        cure = _cure(problem, bare[line - 1][:200])
        raise InputError(f"{name}, line {line}: cannot read `{shown}`: {cure}") from None


def _is_mangled_path(token: str) -> bool:
    """Tell whether a string is a Windows path whose backslashes TOML would take for escapes."""
    if not token.startswith('"') or token.startswith('"""'):
        return False
    if not re.search(r"\\[btnfr]", token.replace("\\\\", "")):
        return False
    return " " not in token or bool(re.search(r'^"([A-Za-z]:|\.*)\\|\.\w{1,4}"$', token))


def _check_limits(lines: list[str], name: str) -> None:
    """Refuse what would exhaust the parser or overflow a number later."""
    depth = 0
    for line, code in enumerate(lines, 1):
        for token in re.findall(r"""[\[\]{}]|[\w.+\-" \t]+""", code):
            depth += (token in "[{") - (token in "]}")
            if max(depth, token.count(".")) > MAX_DEPTH:
                raise InputError(
                    f"{name}, line {line}: nested too deeply; use at most {MAX_DEPTH} levels"
                )
            if _is_huge(token.strip()):
                raise InputError(
                    f"{name}, line {line}: the integer is too large; keep it within ±2^128"
                )


def _is_huge(token: str) -> bool:
    if not re.fullmatch(r"[-+]?[1-9][0-9_]*|0[xob]\w+", token, re.ASCII):
        return False
    try:
        return len(token) > 200 or abs(int(token, 0)) > 2**128
    except ValueError:
        return False


def _cure(problem: str, code: str) -> str:
    if re.search(r"Unescaped|hex value|Unicode scalar", problem):
        return _PATH_CURE
    if re.search(r"overwrite|twice|Duplicate|redefine", problem):
        return "this key or table is given twice; keep one"
    if re.search(r"Unterminated|Illegal character|invalid character|Expected \"'", problem):
        return "close the text with the same straight quote that opens it"
    for pattern, cure in _CURES.items():
        if re.search(pattern, code):
            return cure
    if "Unclosed array" in problem:
        return "separate the items of a list with commas and close it with ]"
    return f'{problem[:80].lower()}; write key = value, with one number, "text" or [list]'
