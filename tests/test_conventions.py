"""The rules of the source that no linter knows."""

import ast
import importlib
import inspect
import re
import typing
from collections import Counter
from functools import cache
from pathlib import Path

from release.record import is_public

import oscss
from oscss.results.text import Summarised
from oscss.results.view import View, Waveforms

SOURCE = Path(oscss.__file__).parent
MOST_FILES = 13
WRITTEN = {".py", ".pyi", ".pyx", ".pxd", ".pxi", ".h", ".c"}
# The standard library's, whose underscore only keeps them apart from a user's names.
DOCUMENTED = {"_asdict", "_exit", "_field_defaults", "_fields", "_getframe", "_make", "_replace"}


def test_no_folder_has_too_many_files():
    files = (path for top in (SOURCE, SOURCE.parent / "csrc") for path in top.rglob("*"))
    counts = Counter(path.parent for path in files if path.suffix in WRITTEN)
    assert {folder: n for folder, n in counts.items() if n > MOST_FILES} == {}


def foreign_reads(code):
    """The private names that it imports, or reads from other objects without defining them."""
    nodes = list(ast.walk(ast.parse(code)))
    own, read = set(DOCUMENTED), set()
    for node in nodes:
        if isinstance(node, ast.FunctionDef):
            own.add(node.name)
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            own.add(node.id)
        elif isinstance(node, ast.Attribute):
            if ast.unparse(node.value) not in ("self", "cls", "super()"):
                read.add(node.attr)
            elif isinstance(node.ctx, ast.Store):
                own.add(node.attr)
        elif isinstance(node, ast.ImportFrom):
            read |= {each.name for each in node.names if not is_compiled(node.module, each.name)}
    return sorted(name for name in read - own if re.match("_[^_]", name))


def is_compiled(package, name):
    return SOURCE.parent.joinpath(*package.split("."), f"{name}.pyi").exists()


def test_no_module_reads_what_is_private_to_another():
    assert foreign_reads("from a import _b\nc._d, self._e\ndef _f(g): g._f") == ["_b", "_d"]
    found = {path: foreign_reads(path.read_text("utf-8")) for path in SOURCE.rglob("*.py")}
    assert {str(path.relative_to(SOURCE)): names for path, names in found.items() if names} == {}


def kinds_of(base):
    return [kind for each in base.__subclasses__() for kind in (each, *kinds_of(each))]


def test_no_kind_of_fit_overrides_what_it_inherits():
    overridden = [
        f"{kind.__name__}.{name}"
        for base in (oscss.Fit, View, Waveforms)
        for kind in kinds_of(base)
        for name in vars(kind).keys() - {"_kind", "_abc_impl"}
        if not name.startswith("__")
        and hasattr(parent := kind.__mro__[1], name)
        and name not in parent.__abstractmethods__
    ]
    assert overridden == []


@cache
def classes_named_in(module):
    """Those that it imports only for its annotations too."""
    names = dict(vars(module))
    for node in ast.walk(ast.parse(inspect.getsource(module))):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("oscss"):
            source = importlib.import_module(node.module)
            names |= {each.name: getattr(source, each.name, None) for each in node.names}
    return {name: item for name, item in names.items() if inspect.isclass(item)}


def public_calls():
    """By name: what is exported, and the methods of that and of whatever it returns."""
    modules = oscss, oscss.baselines, oscss.compat, oscss.datasets, oscss.io, oscss.plot
    exported = [getattr(module, name) for module in modules for name in module.__all__]
    calls, seen, waiting = {}, set(), [*exported]
    while waiting:
        item = waiting.pop()
        item = getattr(item, "fget", getattr(item, "compute", getattr(item, "__func__", item)))
        if not getattr(item, "__module__", "").startswith("oscss") or item in seen:
            continue
        seen.add(item)
        if inspect.isclass(item):
            waiting += [inspect.getattr_static(item, n) for n in dir(item) if is_public(item, n)]
            if item in exported and not issubclass(item, Summarised | Warning):
                calls[item.__name__] = item
        elif inspect.isfunction(item):
            calls[item.__qualname__] = item
            returns = [f.__annotations__.get("return") for f in (item, *typing.get_overloads(item))]
            known = classes_named_in(inspect.getmodule(item))
            waiting += [known[word] for word in re.findall(r"\w+", str(returns)) if word in known]
    return calls


def section(doc, title):
    """Of a docstring in numpydoc's form."""
    found = re.search(rf"^{title}\n-+\n(.*?)(?=^\w[\w ]*\n-+$|\Z)", doc, re.M | re.S)
    return found[1] if found else ""


def undescribed(call):
    signature, doc = inspect.signature(call), inspect.getdoc(call) or ""
    is_bound = "." in call.__qualname__ and {"self", "cls"} & signature.parameters.keys()
    arguments = [*signature.parameters][bool(is_bound) :]
    heads = re.findall(r"^([*\\\w, ]+?)(?: :|$)", section(doc, "Parameters"), re.M)
    named = re.findall(r"\w+", " ".join(head for head in heads if head[0] != " "))
    gives = inspect.isfunction(call) and signature.return_annotation not in (None, "None")
    lacks_returns = arguments and gives and not section(doc, "(?:Returns|Yields)")
    stray = [f"{name}?" for name in named if name not in arguments]
    takes_any = any(each.kind is each.VAR_KEYWORD for each in signature.parameters.values())
    missing = [name for name in arguments if name not in named]
    return missing + stray * (not takes_any) + ["Returns"] * bool(lacks_returns)


def test_every_public_call_describes_its_arguments_and_what_it_returns():
    calls = public_calls()
    assert {"find_rhythms", "Model", "Fit.extract", "Slope.confint"} <= calls.keys()
    assert {name: lack for name, call in calls.items() if (lack := undescribed(call))} == {}
