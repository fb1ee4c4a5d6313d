"""Lobster's probe for Python. src/trace/probes.rs describes what it is asked and what it answers."""

from __future__ import annotations

import _socket
import ast
import contextlib
import json
import os
import socket
import sys
import threading
from _thread import get_ident, start_new_thread
from collections.abc import Callable, Iterable, Iterator
from time import perf_counter_ns as clock
from types import CodeType, FrameType
from typing import Any

MOST_FUNCTIONS = 100_000
MOST_NODES = 200_000
MOST_TEXTS = 2_000
LONGEST_TEXT = 32_000
COROUTINE = 0x80
RUNTIME = (os.path.dirname(os.__file__), "<frozen")
PACKAGES = ("/site-packages/", "/dist-packages/")


class Function:
    """A function of Python or of C, with its calls since the last take."""

    __slots__ = ("calls", "code", "entry", "number", "takes_sql")

    def __init__(self, code: CodeType | str) -> None:
        self.code = code
        self.calls = 0
        self.number: int | None = None
        # Of a coroutine, the earliest instruction at which it was entered. At a later one it only resumes.
        self.entry = sys.maxsize if isinstance(code, CodeType) and code.co_flags & COROUTINE else None
        # Every driver's cursor has this method, and so do the wrappers of frameworks.
        self.takes_sql = isinstance(code, CodeType) and code.co_name == "execute" and code.co_argcount > 1

    def describe(self) -> tuple[str, int, str, bool]:
        if isinstance(self.code, str):
            return "", 0, self.code, True
        file = self.code.co_filename
        name = getattr(self.code, "co_qualname", self.code.co_name).replace(".<locals>", "")
        path = file if file.startswith("<") else os.path.abspath(file)
        is_runtime = file.startswith(("<", *RUNTIME)) and not is_package(file)
        return path, self.code.co_firstlineno, "" if name.endswith(">") else name, is_runtime


class Node:
    """One path of calls, with the time that its last function took itself."""

    __slots__ = ("children", "nanos")

    def __init__(self) -> None:
        self.children: dict[Function, Node] = {}
        self.nanos = 0


class Timer:
    """The tree of calls since the last take. A frame that began before it is idle, and is left out."""

    def __init__(self) -> None:
        self.root = Node()
        self.size = 0
        self.running: dict[FrameType | None, Node] = {}
        self.last_event: dict[int, int] = {}
        self.suspended: dict[int, tuple[Node, int]] = {}
        self.awaited = 0

    def note(self, frame: FrameType, event: str, arg: Any) -> None:
        now = clock()
        thread = get_ident()
        node = self.running.get(frame.f_back if event == "call" else frame)
        if node is not None:
            spender = self.child(node, function_of(arg.__name__)) if event == "c_return" else node
            spender.nanos += now - self.last_event.get(thread, now)
        if event == "call":
            self.awaited = 0
            self.running[frame] = self.child(node or self.root, function_of(frame.f_code))
            if id(frame) in self.suspended:
                waiter, since = self.suspended.pop(id(frame))
                waiter.nanos += now - since
        elif event == "return" and node is not None:
            del self.running[frame]
            # Each coroutine of a chain hands the same future up, and the innermost is the one that waits.
            if type(arg).__name__ in ("Future", "Task", "_GatheringFuture") and id(arg) != self.awaited:
                self.awaited = id(arg)
                self.suspended[id(frame)] = node, now
        self.last_event[thread] = clock()

    def child(self, parent: Node, function: Function) -> Node:
        node = parent.children.get(function)
        if node is None:
            if self.size >= MOST_NODES:
                return parent
            self.size += 1
            node = parent.children[function] = Node()
        return node


is_recording = False
timer: Timer | None = None
# A function of C is known by its name, and one of Python by the address of its code, which is quick to hash.
functions: dict[int | str, Function] = {}
others = Function("(other functions)")
described = 0
# The calls, rows and nanoseconds of each kind, text, file and line.
uses: dict[tuple[str, str, str, int], list[int]] = {}


def function_of(code: CodeType | str) -> Function:
    key = code if isinstance(code, str) else id(code)
    if key not in functions and len(functions) < MOST_FUNCTIONS:
        functions[key] = Function(code)
    return functions.get(key, others)


def on_event(frame: FrameType, event: str, arg: Any) -> None:
    if not is_recording:
        return
    # The thread that answers Lobster may take the timer away at any moment.
    own_timer = timer
    if own_timer is not None:
        own_timer.note(frame, event, arg)
    if event == "call":
        function = functions.get(id(frame.f_code)) or function_of(frame.f_code)
        if function.entry is not None:
            if frame.f_lasti > function.entry:
                return
            function.entry = frame.f_lasti
        function.calls += 1
        if function.takes_sql and own_timer is None:
            sql = frame.f_locals.get(frame.f_code.co_varnames[1])
            if type(sql) is str:
                use_of("sent", sql, caller())[0] += 1
    elif event == "c_call" and frame.f_globals is not GLOBALS:
        (functions.get(arg.__name__) or function_of(arg.__name__)).calls += 1


def is_package(file: str) -> bool:
    return any(folder in file for folder in PACKAGES)


def caller() -> tuple[str, int]:
    """Returns the innermost line on the stack that is the app's own."""
    frame: FrameType | None = sys._getframe()
    while frame is not None:
        code = frame.f_code
        if code.co_name == "render_annotated":
            # Django runs a template's queries from its nodes, and each knows its line.
            with contextlib.suppress(AttributeError, KeyError):
                node = frame.f_locals["self"]
                return str(node.origin.name), int(node.token.lineno)
        file = code.co_filename
        is_own = file.endswith(".py") and not file.startswith(RUNTIME) and not is_package(file)
        if is_own and frame.f_globals is not GLOBALS and code.co_name != "<module>":
            return os.path.abspath(file), frame.f_lineno or 0
        frame = frame.f_back
    return "", 0


def use_of(kind: str, text: str, place: tuple[str, int]) -> list[int]:
    key = (kind, text[:LONGEST_TEXT], *place)
    if key not in uses and len(uses) >= MOST_TEXTS:
        key = (kind, "", "", 0)
    return uses.setdefault(key, [0, 0, 0])


def watch_sqlite() -> None:
    """Puts counting classes in the place of those that the sqlite3 module takes from C."""
    native: Any = __import__("_sqlite3")
    connect = native.connect

    def executing(run: Callable[..., Any]) -> Callable[..., Any]:
        def method(cursor: Any, sql: Any, /, *args: Any) -> Any:
            cursor._lobster_use = use = [0, 0, 0]
            if is_recording and isinstance(sql, str):
                cursor._lobster_use = use = use_of("statement", sql, caller())
            began = clock()
            try:
                return run(cursor, sql, *args)
            finally:
                use[0] += 1
                use[2] += clock() - began

        return method

    def fetching(run: Callable[..., Any], rows_of: Callable[[Any], int]) -> Callable[..., Any]:
        def method(cursor: Any, *args: Any, **keywords: Any) -> Any:
            began = clock()
            result = run(cursor, *args, **keywords)
            use = getattr(cursor, "_lobster_use", [0, 0, 0])
            use[1] += rows_of(result)
            use[2] += clock() - began
            return result

        return method

    class Cursor(native.Cursor):  # type: ignore[misc]
        execute = executing(native.Cursor.execute)
        executemany = executing(native.Cursor.executemany)
        fetchall = fetching(native.Cursor.fetchall, len)
        fetchmany = fetching(native.Cursor.fetchmany, len)
        fetchone = fetching(native.Cursor.fetchone, lambda row: row is not None)
        __next__ = fetching(native.Cursor.__next__, lambda row: 1)

    class Connection(native.Connection):  # type: ignore[misc]
        def cursor(self, factory: Any = Cursor) -> Any:
            return super().cursor(factory)

        def execute(self, *args: Any) -> Any:
            return Connection.cursor(self).execute(*args)

        def executemany(self, *args: Any) -> Any:
            return Connection.cursor(self).executemany(*args)

    def counting_connect(*args: Any, **keywords: Any) -> Any:
        # The factory is the sixth argument.
        return (
            connect(*args, **keywords)
            if len(args) > 5
            else connect(*args, **{"factory": Connection, **keywords})
        )

    native.Cursor, native.Connection, native.connect = Cursor, Connection, counting_connect


hosts: dict[str, str] = {}
services: dict[object, str] = {}
# The service and the caller of each socket that has written and not yet read.
unanswered: dict[int, tuple[str, tuple[str, int]]] = {}


def after(owner: Any, names: Iterable[str], note: Callable[..., None]) -> None:
    """Has each function call `note` with its result, which is None if it failed, and its arguments."""

    def wrap(original: Callable[..., Any]) -> Callable[..., Any]:
        def wrapper(*args: Any, **keywords: Any) -> Any:
            result = None
            try:
                result = original(*args, **keywords)
                return result
            finally:
                with contextlib.suppress(Exception):
                    note(result, *args)

        return wrapper

    for name in names:
        setattr(owner, name, wrap(getattr(owner, name)))


def note_lookup(found: Any, host: Any, *_: Any) -> None:
    if isinstance(host, str) and len(hosts) < MOST_TEXTS:
        hosts.update({entry[4][0]: host for entry in found})


def note_connect(_: Any, sock: socket.socket, address: Any) -> None:
    unanswered.pop(sock.fileno(), None)
    with contextlib.suppress(OSError):
        address = sock.getpeername()
    if len(services) < MOST_TEXTS and isinstance(address, tuple):
        services[address[:2]] = f"{hosts.get(address[0], address[0])}:{address[1]}"
    elif len(services) < MOST_TEXTS:
        services[address] = os.fsdecode(address)


def note_write(_: Any, sock: socket.socket, *__: Any) -> None:
    if is_recording and sock.fileno() not in unanswered:
        peer = sock.getpeername()
        unanswered[sock.fileno()] = services[peer[:2] if isinstance(peer, tuple) else peer], caller()


def note_read(result: Any, sock: socket.socket, *_: Any) -> None:
    if result and sock.fileno() in unanswered:
        use_of("round_trip", *unanswered.pop(sock.fileno()))[0] += 1


def watch_sockets() -> None:
    after(socket, ["getaddrinfo"], note_lookup)
    after(socket.socket, ["connect", "connect_ex"], note_connect)
    after(socket.socket, ["send", "sendall", "sendmsg"], note_write)
    after(socket.socket, ["recv", "recv_into"], note_read)


def watch_tls() -> None:
    """gevent must be the first to import ssl, so it is left alone until the app has it."""
    tls_socket = getattr(sys.modules.get("ssl"), "SSLSocket", None)
    if tls_socket is not None and not hasattr(tls_socket, "_is_watched"):
        tls_socket._is_watched = True
        after(tls_socket, ["send"], note_write)
        after(tls_socket, ["read"], note_read)


def take(mode: str) -> dict[str, object]:
    """Returns all that was recorded since the last take, and records in `mode` from now on."""
    global is_recording, timer, uses
    is_recording = False
    new_functions: list[object] = []

    def number_of(function: Function) -> int:
        global described
        if function.number is None:
            function.number, described = described, described + 1
            new_functions.append(function.describe())
        return function.number

    calls, nodes = [], []
    for function in [*functions.values(), others]:
        if function.calls and not is_the_probes(function):
            calls.append((number_of(function), function.calls))
        function.calls = 0
    waiting: list[tuple[int | None, Node]] = [(None, timer.root)] if timer else []
    while waiting:
        parent, node = waiting.pop()
        for function, child in list(node.children.items()):
            nodes.append((parent, number_of(function), child.nanos))
            waiting.append((len(nodes) - 1, child))
    taken, uses = uses, {}
    watch_tls()
    timer = Timer() if mode == "time" else None
    is_recording = mode != "off"
    used = [(*key, *figures) for key, figures in list(taken.items())]
    return {"functions": new_functions, "calls": calls, "nodes": nodes, "uses": used}


def is_the_probes(function: Function) -> bool:
    return isinstance(function.code, CodeType) and function.code.co_filename == __file__


def spans(tree: ast.AST, prefix: str) -> Iterator[tuple[str, int, int | None]]:
    for node in ast.iter_child_nodes(tree):
        if isinstance(node, (ast.FunctionDef, ast.AsyncFunctionDef)):
            first = min([node.lineno, *(decorator.lineno for decorator in node.decorator_list)])
            yield prefix + node.name, first, node.end_lineno
        has_name = isinstance(node, (ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef))
        yield from spans(node, f"{prefix}{getattr(node, 'name', '')}." if has_name else prefix)


def outline(path: str) -> object:
    """Returns the name, first line and last line of each function in a file, or None if it is not Python."""
    if not path.endswith(".py"):
        return None
    try:
        with open(path, "rb") as file:
            return list(spans(ast.parse(file.read()), ""))
    except (OSError, SyntaxError, ValueError, RecursionError):
        return None


def serve(connection: _socket.socket) -> None:
    global is_recording
    with contextlib.suppress(OSError):
        # Lobster awaits each answer, so one read holds one command.
        while command := connection.recv(65536):
            verb, _, argument = os.fsdecode(command).rstrip("\n").partition(" ")
            answer = take(argument) if verb == "take" else outline(argument)
            connection.sendall(json.dumps(answer).encode() + b"\n")
    is_recording = False


connections: list[_socket.socket] = []


def connect_to_lobster() -> None:
    """Uses a socket and a thread of the lowest level, which gevent leaves alone and no exit waits for."""
    global described
    # After a fork, Lobster knows nothing of what the parent has told it.
    described = 0
    for function in [*functions.values(), others]:
        function.number, function.calls = None, 0
    while connections:
        connections.pop().close()
    connection = _socket.socket(_socket.AF_UNIX)
    connections.append(connection)
    connection.settimeout(None)
    with contextlib.suppress(OSError, RuntimeError):
        connection.connect(ADDRESS)
        start_new_thread(serve, (connection,))


def run_users_own() -> None:
    """Imports the sitecustomize that this file hides, if there is one."""
    folder = os.path.dirname(__file__)
    sys.path[:] = [entry for entry in sys.path if entry != folder]
    probe = sys.modules.pop("sitecustomize")
    try:
        __import__("sitecustomize")
    except ImportError as error:
        if error.name != "sitecustomize":
            raise
    finally:
        sys.modules.setdefault("sitecustomize", probe)


GLOBALS = globals()
ADDRESS = os.path.join(os.path.dirname(__file__), "socket")
with contextlib.suppress(ImportError):
    watch_sqlite()
watch_sockets()
connect_to_lobster()
os.register_at_fork(after_in_child=connect_to_lobster)
# Before Python 3.12 one thread cannot set another's hook, so each has it from its start.
threading.setprofile(on_event)
sys.setprofile(on_event)
run_users_own()
