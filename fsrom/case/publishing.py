"""The JSON schema that editors use to complete and check a case file."""

import ast
import inspect
import json
from itertools import pairwise
from pathlib import Path
from typing import Any

from fsrom.case.section import Section


def editor_schema(case: type[Section]) -> dict[str, Any]:
    schema = case.model_json_schema()
    sections = {**schema["$defs"], case.__name__: schema}
    descriptions = _descriptions()
    for name, section in sections.items():
        section.pop("title", None)
        for key, entry in section.get("properties", {}).items():
            entry.pop("title", None)
            if (name, key) in descriptions:
                entry["description"] = descriptions[name, key]

    # Under `extends` no key is required, and null removes what the base case has.
    keys = schema["properties"]
    for key, entry in keys.items():
        if isinstance(entry.get("additionalProperties"), dict):
            entry["additionalProperties"] = _or_null(entry["additionalProperties"])
        for option in entry.get("anyOf", [entry]):
            if "$ref" not in option or key == "system":  # a system is replaced whole
                continue
            section = sections[option["$ref"].rpartition("/")[2]]
            section.pop("required", None)
            section["properties"] = {name: _or_null(part) for name, part in section["properties"].items()}
        keys[key] = _or_null(entry)
    keys["extends"] = {"type": "string", "description": "A built-in case or a file that this one changes."}
    schema["anyOf"] = [{"required": schema.pop("required")}, {"required": ["extends"]}]
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", "title": "fsrom case", **schema}


def _or_null(entry: dict[str, Any]) -> dict[str, Any]:
    notes: dict[str, Any] = {key: entry[key] for key in ("description", "default") if key in entry}
    rules = {key: rule for key, rule in entry.items() if key not in notes}
    options = rules.get("anyOf", [rules])
    if not rules or {"type": "null"} in options:
        return entry
    return {**notes, "anyOf": [*options, {"type": "null"}]}


def _descriptions() -> dict[tuple[str, str], str]:
    """Return the docstring of each (section, key). pydantic would gather them at every start."""
    files = {inspect.getfile(section) for section in Section.__subclasses__()}
    nodes = [node for file in files for node in ast.parse(Path(file).read_text("utf-8")).body]
    found = {}
    for section in (node for node in nodes if isinstance(node, ast.ClassDef)):
        for pair in pairwise(section.body):
            match pair:
                case ast.AnnAssign(target=ast.Name(id=key)), ast.Expr(value=ast.Constant(value=str(text))):
                    found[section.name, key] = inspect.cleandoc(text)
    return found


if __name__ == "__main__":
    from fsrom.case.schema import json_schema

    print(json.dumps(json_schema(), indent=2))
