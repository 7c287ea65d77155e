"""Python values as `print` shows them. The text is parsed, and never run."""

import ast
import warnings
from dataclasses import dataclass
from typing import Any

from efrps_hw import limits
from efrps_hw.errors import InputError, shown
from efrps_hw.hamiltonians.formats.skipped import abridged

# Python's syntax tree takes some hundred bytes for each character.
_MAX_CHARACTERS = 20_000_000
# Calls that only say which type their argument has.
_WRAPPERS = {"array", "complex64", "complex128", "float32", "float64", "int32", "int64", "str_"}


@dataclass(frozen=True)
class Call:
    """`name(arguments)`, or a bare name, without its module. Keywords follow in their order."""

    name: str
    arguments: tuple[Any, ...] = ()
    keywords: tuple[str | None, ...] = ()


def parse_python(text: str, where: str) -> Any:
    """Numbers, strings, lists, tuples, dicts and `Call`s. A set becomes a tuple."""
    limits.require_at_most(f"{where}: characters", len(text), _MAX_CHARACTERS, "save it as JSON")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            tree = ast.parse(text.strip(), mode="eval")
        return _value(tree.body, where)
    except InputError:
        raise
    except SyntaxError as error:
        if "..." in text or "…" in text:
            raise abridged(where) from None
        unclosed = "never closed" in error.msg or "unterminated" in error.msg
        fault = "was cut short" if unclosed else f"is not one Python value ({error.msg})"
    except (ValueError, TypeError, OverflowError, RecursionError, MemoryError):
        fault = "is not a list or table of terms"
    raise InputError(f"{where}: the text {fault}; print the operator again, with nothing after it.")


def _value(node: ast.expr | None, where: str) -> Any:
    match node:
        case ast.Constant(value=value):
            if value is ...:
                raise abridged(where)
            return value
        case ast.List(elts=items):
            return [_value(item, where) for item in items]
        case ast.Tuple(elts=items) | ast.Set(elts=items):
            return tuple(_value(item, where) for item in items)
        case ast.Dict(keys=keys, values=values):
            table = {}
            for key, item in zip((_value(key, where) for key in keys), values, strict=True):
                if key in table:
                    raise InputError(f"{where}: the key {shown(key)} appears twice; keep one.")
                table[key] = _value(item, where)
            return table
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
            return _signed(sign, _value(operand, where))
        case ast.BinOp(left=left, op=ast.Add() | ast.Sub() as sign, right=right):
            return _value(left, where) + _signed(sign, _value(right, where))
        case ast.Name(id=name) | ast.Attribute(attr=name):
            return Call(name)
        case ast.Call(func=ast.Name(id=name) | ast.Attribute(attr=name)):
            given = [*node.args, *(keyword.value for keyword in node.keywords)]
            arguments = tuple(_value(item, where) for item in given)
            if name in _WRAPPERS and len(arguments) == 1:
                return arguments[0]
            return Call(name, arguments, tuple(keyword.arg for keyword in node.keywords))
    raise ValueError


def _signed(sign: ast.AST, number: Any) -> Any:
    return -number if isinstance(sign, ast.USub | ast.Sub) else +number
