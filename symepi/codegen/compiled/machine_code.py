"""From LLVM's text to a function's address, by way of the cache, with llvmlite alone.

An entry of the cache is one file that carries its checksum, and is renamed into place whole. Its
name is a hash of what was compiled, and of the processor and the versions that it was compiled for.
What cannot be read or written is compiled again.
"""

from __future__ import annotations

import functools
import hashlib
import os
import pickle
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import llvmlite
import llvmlite.binding as llvm

from symepi import __version__
from symepi.codegen.compiled.cache import cache_directory
from symepi.errors import InputError
from symepi.files.writing import replacing

T = TypeVar("T")

_CHECKSUM_BYTES = hashlib.sha256().digest_size
_LINKING = threading.Lock()
_LINKED: dict[str, int] = {}


class Code(NamedTuple):
    """An object file that defines one function."""

    name: str
    content: bytes
    #: The functions that it calls and does not define.
    needs: tuple[str, ...]


def read(path: Path) -> Any:
    """What `write` put there, or else None."""
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
    return pickle.loads(content) if checksum == _checksum(path, content) else None


def write(path: Path, value: Any) -> bool:
    """Whether it could be written."""
    pickled = pickle.dumps(value)
    try:
        with replacing(path, binary=True) as file:
            file.write(_checksum(path, pickled) + pickled)
    except (InputError, OSError):
        return False
    return True


def _checksum(path: Path, content: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + content).digest()


@functools.cache
def processor() -> tuple[str, str]:
    """The name and the features of the processor. numba's variables override them here too."""
    name = os.environ.get("NUMBA_CPU_NAME") or llvm.get_host_cpu_name()
    features = os.environ.get("NUMBA_CPU_FEATURES", "" if name.lower() == "generic" else None)
    if features is None:
        try:
            found = llvm.get_host_cpu_features()
        except RuntimeError:
            return name, ""
        if os.environ.get("NUMBA_ENABLE_AVX") == "0":
            found.update({feature: False for feature in found if feature.startswith("avx")})
        features = found.flatten()
    return name, features


def name_of(key: str) -> str:
    """The name of the function and of the file for `key`, a text that determines the code."""
    versions = __version__, sys.implementation.cache_tag, llvmlite.__version__
    whole = f"{versions} {llvm.get_process_triple()} {processor()} {key}"
    return "symepi_" + hashlib.sha256(whole.encode()).hexdigest()[:32]


def kept(name: str, make: Callable[[], T], source: str | None = None) -> T:
    """The entry from the cache; or else a new one, which is stored unless it is None.

    Code that serves every model names its `source` file. It stays where numba would keep it, if
    that can be written, so that it outlasts the cache of the models.
    """
    folders = [cache_directory()]
    if source:
        own = os.environ.get("NUMBA_CACHE_DIR") or Path(source).with_name("__pycache__")
        folders.insert(0, Path(own))
    paths = [folder / f"{name}.code" for folder in folders]
    entry: Any = next(filter(None, map(read, paths)), None)
    if entry is None and (entry := make()) is not None:
        any(write(path, entry) for path in paths)
    return entry


def _machine() -> llvm.TargetMachine:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target, (name, features) = llvm.Target.from_triple(llvm.get_process_triple()), processor()
    relocation = {"x86": "static", "ppc": "pic"}.get(target.name[:3], "default")
    return target.create_target_machine(name, features, 3, relocation, "jitdefault", jit=True)


def parsed(text: str) -> llvm.ModuleRef:
    return llvm.parse_assembly(text, llvm.create_context())


def assembled(module: llvm.ModuleRef, name: str, *, optimise: bool) -> Code:
    """The function `name` of the module, with whatever it uses."""
    machine = _machine()
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration:
            value.linkage = "external" if value.name == name else "internal"
    module.verify()
    tuning = llvm.create_pipeline_tuning_options(speed_level=3)
    tuning.slp_vectorization = False
    builder = llvm.create_pass_builder(machine, tuning)
    passes = builder.getModulePassManager() if optimise else llvm.create_new_module_pass_manager()
    passes.add_global_dead_code_eliminate_pass()
    passes.add_strip_dead_prototype_pass()
    passes.run(module, builder)
    absent = [v.name for v in (*module.functions, *module.global_variables) if v.is_declaration]
    needs = ["__powidf2" if need.startswith("llvm.powi.") else need for need in absent]
    return Code(
        name, machine.emit_object(module), tuple(n for n in needs if not n.startswith("llvm."))
    )


@functools.cache
def _engine() -> llvm.ExecutionEngine:
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine())


def linked(code: Code) -> int | None:
    """The function's address, or None if this process lacks something that it calls."""
    with _LINKING:
        engine = _engine()
        if code.name not in _LINKED and all(map(llvm.address_of_symbol, code.needs)):
            engine.add_object_file(llvm.ObjectFileRef.from_data(code.content))
            engine.finalize_object()
            _LINKED[code.name] = engine.get_function_address(code.name)
        return _LINKED.get(code.name) or None
