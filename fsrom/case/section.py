"""What all sections of a case file share: short forms, unknown keys, and one message for a mistake."""

from collections.abc import Sequence
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator

from fsrom.case.text import excerpt
from fsrom.case.tree import Key, Node
from fsrom.errors import InputError, suggestion


class Mistake(ValueError):
    """Raised by a validator: the cause and the remedy, and the keys below it that are to blame."""

    def __init__(self, message: str, *keys: Key) -> None:
        super().__init__(message)
        self.keys = keys


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, data: Any) -> Any:
        for key, value in data.items() if isinstance(data, dict) else ():
            if key not in cls.model_fields:
                advice = "Put a space after the colon." if ":" in key else suggestion(key, cls.model_fields)
                raise Mistake(f"this key is unknown. {advice}", key)
            # pydantic would take true for 1.
            if isinstance(value, bool) and "bool" not in str(cls.model_fields[key].annotation):
                raise Mistake(f"`{str(value).lower()}` has no meaning here. Give a value.", key)
        return data


def _check_expression(value: Any) -> Any:
    if isinstance(value, list):
        for item in value:
            if item is None:
                raise Mistake("an item of the list is empty. Fill it in, or delete it.")
            _check_expression(item)
    elif isinstance(value, dict):
        raise Mistake(f"expected a number, an expression or a list of them, but found {_describe(value)}.")
    return value


def _as_text(value: Any) -> Any:
    return str(value) if type(value) in (int, float) else value


def _as_number(value: Any) -> Any:
    """Evaluate a constant such as `2 * pi`. Any other text is left for pydantic to refuse."""
    if not isinstance(value, str):
        return value
    from fsrom.case.expressions import constant  # sympy is slow to load, and most cases have plain numbers

    try:
        return constant(value)
    except (ValueError, ArithmeticError, RecursionError, MemoryError):
        return value


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str | int | float) else value


Expression = Annotated[Any, AfterValidator(_check_expression)]  # a number, a switch, a text, or lists of them
Text = Annotated[str, BeforeValidator(_as_text, json_schema_input_type=str | float)]
Texts = Annotated[list[str], BeforeValidator(_as_list, json_schema_input_type=str | list[str])]
Number = Annotated[float, BeforeValidator(_as_number, json_schema_input_type=float | str)]
Point = Annotated[list[Number], BeforeValidator(_as_list, json_schema_input_type=Number | list[Number])]
Counts = Annotated[list[int], BeforeValidator(_as_list, json_schema_input_type=int | list[int])]

S = TypeVar("S", bound=Section)

# By the first word of pydantic's type of error.
_KINDS = {
    "int": "a whole number",
    "float": "a number",
    "finite": "a finite number",
    "bool": "true or false",
    "string": "a text",
    "path": "a path",
    "list": "a list",
    "tuple": "a list",
    "dict": "keys with values",
    "model": "keys with values",
}
_LIMITS = {"gt": "above", "ge": "of at least", "lt": "below", "le": "of at most"}


def validate(section: type[S], node: Node, prefix: Sequence[str] = ()) -> S:
    """Return the section that a node describes, or raise one InputError for its first mistake."""
    try:
        return section.model_validate(node.data())
    except ValidationError as failure:
        errors = [(_keys(node, error), error) for error in failure.errors()]
    # A union fails once for each alternative. The one that got furthest is the one that was meant.
    first = errors[0][0]
    keys = max((keys for keys, _ in errors if keys[: len(first)] == first), key=len)
    culprit = node.nearest(keys)
    message = _message([error for where, error in errors if where == keys], culprit.value)
    subject = f"{excerpt('.'.join([*prefix, *keys]), 100)}: " if prefix or keys else ""
    raise InputError(f"{culprit.place}: {subject}{message}")


def _keys(node: Node, error: Any) -> list[str]:
    """Return the keys of an error, without the names of union members and of unwritten short forms."""
    keys = []
    for key in (*error["loc"], *getattr(error.get("ctx", {}).get("error"), "keys", ())):
        if child := node.child(key):
            keys.append(str(key))
            node = child
    return keys


def _message(errors: list[Any], value: Any) -> str:
    for error in errors:
        if error["type"] == "value_error":
            return str(error["ctx"]["error"])
        if error["type"] == "missing" and isinstance(value, dict):
            return f"`{error['loc'][-1]}` is missing. Add it."
    # An alternative that took the kind of value and refused only its size says more than the others.
    closest = [error for error in errors if _LIMITS.keys() & error.get("ctx", {}).keys()] or errors
    expected = " or ".join(dict.fromkeys(map(_expectation, closest)))
    message = f"expected {expected}, but found {_describe(value)}."
    if isinstance(value, str) and "`" in expected:
        advice = suggestion(value, expected.split("`")[1::2])
        return f"{message} {advice}" if advice.endswith("?") else message
    return message


def _expectation(error: Any) -> str:
    kind, context = error["type"], error.get("ctx", {})
    if kind == "literal_error":
        return context["expected"].replace("'", "`")
    if kind == "missing" or context.get("field_type") == "Tuple":
        return "a list of two numbers"
    if kind == "too_long":
        return f"at most {context['max_length']:,} items"
    if kind == "too_short":
        return f"{context['min_length']} or more items"
    for name, words in _LIMITS.items():
        if name in context:
            return f"a number {words} {context[name]:.15g}"
    return _KINDS.get(kind.split("_")[0], "another value")


def _describe(value: Any) -> str:
    if value is None or value == "":
        return "nothing"
    if isinstance(value, list):
        return f"a list of {len(value)}"
    if isinstance(value, dict):
        return f"the keys {excerpt(', '.join(value))}" if value else "no keys"
    return excerpt(str(value).lower() if isinstance(value, bool) else value)
