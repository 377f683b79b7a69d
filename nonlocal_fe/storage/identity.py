"""Descriptions of objects, by which stored work is matched to the study that it belongs to.

Data is described by its values. A user's function or class cannot be, and no finite set of its outputs tells it from
every other. It is described by a hash of all that it is made of: its code, its defaults, and the variables and other
functions that it refers to. An edit that changes nothing may therefore cost a recomputation, but two functions that
differ are not taken for the same. What a function reads from a file while it runs cannot be seen.
"""

import copyreg
import dataclasses
import functools
import hashlib
import inspect
import pickle
import re
import sys
import sysconfig
import types
import uuid
from collections.abc import Iterator, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

_LARGEST_LISTED = 36  # a Voigt matrix
# Hashes keep 16 hexadecimal digits, so two different objects share one with a chance of 2⁻⁶⁴. Stored files hold them.
_CODE_HASH = re.compile(r", code [0-9a-f]{16}$")
_PACKAGE = __name__.partition(".")[0]
_LIBRARY_FOLDERS = {Path(sysconfig.get_path(name)) for name in ("stdlib", "purelib", "platlib")}

_opaque: dict[int, tuple[object, str]] = {}
"""A random token for each object whose state cannot be read. It matches in this process alone."""


def describe(value: Any) -> Any:
    """Return what an object was built from, in JSON's types. Large arrays and the user's code are hashed."""
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        kind = type(value)
        given = {field.name: getattr(value, field.name) for field in dataclasses.fields(value) if field.init}
        name = kind.__name__ if _is_library(kind) else f"{kind.__name__}, code {_hash(value)}"
        return {"type": name, **{key: describe(item) for key, item in given.items() if item is not None}}
    if isinstance(value, Mapping) and len(value) > _LARGEST_LISTED and all(isinstance(key, int) for key in value):
        return f"table of {len(value)} labels, hash {_hash(value)}"
    if isinstance(value, Mapping):
        return {str(key): describe(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        digest = hashlib.sha256(np.ascontiguousarray(value)).hexdigest()[:16]
        return value.tolist() if value.size <= _LARGEST_LISTED else f"array of shape {value.shape}, hash {digest}"
    if isinstance(value, list | tuple | range):
        return [describe(item) for item in value]
    if callable(value):
        return f"function {getattr(value, '__name__', type(value).__name__)}, code {_hash(value)}"
    if hasattr(value, "__dict__") and not isinstance(value, PathLike):  # such as a closure with parameters
        return f"{type(value).__name__}, code {_hash(value)}"
    return value


def without_code(description: Any) -> Any:
    """Return a description without its hashes of code, which is how checkpoints of format 1 hold it."""
    if isinstance(description, dict):
        return {key: without_code(item) for key, item in description.items()}
    if isinstance(description, list):
        return [without_code(item) for item in description]
    return _CODE_HASH.sub("", description) if isinstance(description, str) else description


def _hash(value: object) -> str:
    digest = hashlib.sha256()
    for part in _parts(value, {}):
        digest.update(f"{len(part)}:".encode() + part)
    return digest.hexdigest()[:16]


def _is_library(thing: object) -> bool:
    """Say whether a module, class or function belongs to Python, to an installed package or to this one."""
    name = thing.__name__ if isinstance(thing, types.ModuleType) else getattr(thing, "__module__", None) or ""
    if name.partition(".")[0] in (_PACKAGE, *sys.stdlib_module_names) and name != "__main__":
        return True
    file = getattr(sys.modules.get(name), "__file__", None)
    return name != "__main__" and file is not None and not _LIBRARY_FOLDERS.isdisjoint(Path(file).parents)


def _parts(value: Any, seen: dict[int, object]) -> Iterator[bytes]:
    """Yield byte strings that determine an object. `seen` holds the objects on the way to it, so that cycles end."""
    if value is None or isinstance(value, bool | int | float | complex | str | bytes):
        yield repr(value).encode()
    elif id(value) in seen:
        yield f"cycle {list(seen).index(id(value))}".encode()
    else:
        seen = seen | {id(value): value}
        yield type(value).__name__.encode()
        for piece in _pieces(value):
            yield from _parts(piece, seen)
        yield b"end"


def _pieces(value: Any) -> list[Any]:
    """Return the objects that one is made of."""
    if isinstance(value, np.ndarray | np.generic) and value.dtype != object:
        return [str(value.dtype), value.shape, hashlib.sha256(np.ascontiguousarray(value)).digest()]
    if isinstance(value, list | tuple):
        return list(value)
    if isinstance(value, Mapping):
        return list(value.items())
    if isinstance(value, set | frozenset):
        return sorted(map(_hash, value))
    if isinstance(value, types.CodeType):
        return [value.co_code, value.co_consts, value.co_names]
    if isinstance(value, types.FunctionType):
        return _function_pieces(value)
    if isinstance(value, types.MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, types.ModuleType):
        return [value.__name__]
    if isinstance(value, type):
        return _class_pieces(value)
    if isinstance(value, property):
        return [value.fget]
    if isinstance(value, functools.cached_property):
        return [value.func]
    if hasattr(value, "__wrapped__"):  # compiled by Numba, cached, or a static or class method
        return [value.__wrapped__]
    return _state(value)


def _function_pieces(function: types.FunctionType) -> list[Any]:
    try:
        enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
    except ValueError:  # a variable that has no value yet
        enclosed = [_token(function)]
    pieces = [function.__defaults__, function.__kwdefaults__, enclosed]
    if _is_library(function):
        return [function.__module__, function.__qualname__, *pieces]
    names = sorted(_names(function.__code__))
    referred = [function.__globals__[name] for name in names if name in function.__globals__]
    modules = [one for one in (*referred, *enclosed) if inspect.ismodule(one) and not _is_library(one)]
    for module in modules:  # the list grows as submodules turn up
        members = [vars(module)[name] for name in names if name in vars(module)]
        referred += members
        modules += [one for one in members if inspect.ismodule(one) and not _is_library(one) and one not in modules]
    return [function.__code__, *pieces, referred, vars(function)]


def _names(code: types.CodeType) -> set[str]:
    """Return the global names and attributes that some code uses, its inner functions included."""
    inner = (_names(constant) for constant in code.co_consts if isinstance(constant, types.CodeType))
    return set(code.co_names).union(*inner)


def _class_pieces(kind: type) -> list[Any]:
    if _is_library(kind):
        return [kind.__module__, kind.__qualname__]
    members = {
        name: member
        for name, member in vars(kind).items()
        if name in ("__call__", "__post_init__") or not name.startswith(("__", "_abc_"))
        if not inspect.ismemberdescriptor(member)
    }
    return [kind.__bases__, members]


def _state(instance: Any) -> list[Any]:
    """Return an instance's class and attributes, as pickling would find them, without the values that it caches."""
    kind = type(instance)
    try:
        reducer = copyreg.dispatch_table.get(kind)
        reduced = reducer(instance) if reducer else instance.__reduce_ex__(pickle.DEFAULT_PROTOCOL)
    except (TypeError, pickle.PicklingError):
        return [_token(instance)]
    if isinstance(reduced, str):  # a built-in function, such as one of NumPy's
        return [getattr(instance, "__module__", None), reduced]
    pieces = [list(piece) if isinstance(piece, Iterator) else piece for piece in reduced]
    if len(pieces) > 2 and isinstance(pieces[2], dict):
        cached = {name for name in pieces[2] if isinstance(getattr(kind, name, None), functools.cached_property)}
        pieces[2] = {name: item for name, item in pieces[2].items() if name not in cached}
    return [kind, *pieces[1:]]


def _token(instance: object) -> str:
    return _opaque.setdefault(id(instance), (instance, uuid.uuid4().hex))[1]
