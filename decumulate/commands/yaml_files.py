"""Reading a YAML file that a person may have written."""

import re
from pathlib import Path
from typing import Any

import yaml

from decumulate.errors import InputError


class _Loader(yaml.SafeLoader):
    """Refuses two slips that YAML would let through with another meaning."""

    def compose_mapping_node(self, anchor: Any) -> yaml.MappingNode:
        node, seen = super().compose_mapping_node(anchor), set()
        for key, value in node.value:
            where = f"line {key.start_mark.line + 1}"
            if node.flow_style and value.value == "" and re.fullmatch(r"\d{3}", str(key.value)):
                raise ValueError(f"{where} has a comma in a number. Leave it out.")
            if str(key.value) in seen:
                raise ValueError(f"{where} gives {key.value} a second time. Give it once.")
            seen.add(str(key.value))
        return node


def read_yaml(path: Path) -> dict[str, Any]:
    try:
        content = yaml.load(path.read_bytes(), _Loader)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    except yaml.reader.ReaderError as error:
        raise InputError(f"{path} is not text in UTF-8. Save it again in that encoding.") from error
    except (yaml.YAMLError, ValueError) as error:
        cause = " ".join(str(error).replace('in "<byte string>",', "at").split())
        raise InputError(f"{path} is not valid YAML: {cause}") from error
    if not isinstance(content, dict):
        raise InputError(f"{path} holds no settings. Write one `key: value` on each line.")
    return content
