"""Reading a YAML file that a person may have written."""

import re
from pathlib import Path
from typing import Any

import yaml

from decumulate.amounts import AMBIGUOUS_MONEY, is_money
from decumulate.errors import InputError

# Of a person's file. Parsing is slow, and a few aliases can stand for billions of values.
MAX_BYTES, MAX_DEPTH = 200_000, 30
_TEXT = "tag:yaml.org,2002:str"


class _Loader(yaml.SafeLoader):
    """Reads numbers as people mean them, where YAML 1.1 has octals, base 60 and dates."""

    def compose_mapping_node(self, anchor: Any) -> yaml.MappingNode:
        node, seen = super().compose_mapping_node(anchor), set()
        if node.flow_style:
            node.value = _with_commas_rejoined(node.value)
        for key, value in node.value:
            name = str(key.value)
            if name in seen:
                line = key.start_mark.line + 1
                raise ValueError(f"line {line} gives {name} a second time. Give it once.")
            seen.add(name)
            if is_money(name) and AMBIGUOUS_MONEY.fullmatch(str(value.value)):
                value.tag = _TEXT  # for `read_amount` to ask which is meant
        return node

    def construct_number(self, node: yaml.ScalarNode) -> int | float | str:
        if re.fullmatch(r"[-+]?\d[\d_]*", node.value) and node.tag.endswith("int"):
            return int(node.value.replace("_", ""))
        plain_float = node.tag.endswith("float") and ":" not in node.value
        return self.construct_yaml_float(node) if plain_float else node.value


for _tag in ("int", "float", "timestamp"):
    _Loader.add_constructor(f"tag:yaml.org,2002:{_tag}", _Loader.construct_number)


def read_yaml(path: Path, max_bytes: int = MAX_BYTES) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            raw = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    if len(raw) > max_bytes:
        raise InputError(
            f"{path} is over {max_bytes // 1000:,} kB, too large for settings. Check the path."
        )
    try:
        content = yaml.load(_text(raw), _Loader)
        _check_size(content, max_bytes // 10)
    except (yaml.reader.ReaderError, UnicodeError) as error:
        raise InputError(f"{path} is not text in UTF-8. Save it again in that encoding.") from error
    except RecursionError:
        raise InputError(f"{path} is nested too deeply to be settings. Flatten it.") from None
    except (yaml.YAMLError, ValueError) as error:
        cause = " ".join(str(error).replace('in "<unicode string>",', "at").split())
        raise InputError(f"{path} is not valid YAML: {cause}") from error
    if not isinstance(content, dict):
        raise InputError(f"{path} holds no settings. Write one `key: value` on each line.")
    return content


def _text(raw: bytes) -> str:
    """Decoded, without the odd spaces, tabs and fences that come with pasted text."""
    text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    return re.sub(r"(?m)^```\w*", "", text).replace("\xa0", " ").replace("\t", "  ")


def _with_commas_rejoined(pairs: list[tuple[Any, Any]]) -> list[tuple[Any, Any]]:
    """In `{amount: 22,000}` YAML sees an amount of 22 and an empty setting named 000."""
    kept: list[tuple[Any, Any]] = []
    for key, value in pairs:
        before = kept[-1][1] if kept else None
        if (
            isinstance(before, yaml.ScalarNode)
            and value.value == ""
            and str(key.value)[:1].isdigit()
            and key.start_mark.index == before.end_mark.index + 1
        ):
            before.tag, before.value = _TEXT, f"{before.value},{key.value}"
            before.end_mark = key.end_mark
        else:
            kept.append((key, value))
    return kept


def _check_size(content: Any, most: int) -> None:
    level = [content]
    for _ in range(MAX_DEPTH):
        parts = [x.values() if isinstance(x, dict) else x for x in level if type(x) in (dict, list)]
        most -= sum(map(len, parts))
        if most < 0:
            raise ValueError("it holds too many values to be settings. Is it the right file?")
        level = [item for part in parts for item in part]
    if level:
        raise RecursionError
