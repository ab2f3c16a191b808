from __future__ import annotations

import base64
import builtins
import contextlib
import dataclasses
import enum
import functools
import http.client
import importlib
import json
import secrets
import threading
import types
import typing
import urllib.parse
from collections.abc import Generator, Iterable, Iterator, Mapping
from typing import IO, Annotated, Any, ClassVar, Final, Literal, TypeAlias


class Absent(enum.Enum):
    """The type of `ABSENT`, which stands for a field or an argument that is left out."""

    ABSENT = enum.auto()


ABSENT: Final = Absent.ABSENT


@dataclasses.dataclass
class File:
    """A file's bytes, with its name and its content type if it has them."""

    data: bytes
    name: str | None = None
    content_type: str | None = None


FileData: TypeAlias = File | bytes | IO[bytes]
ByteSource: TypeAlias = bytes | IO[bytes] | Iterable[bytes]


class CallError(Exception):
    """The server's refusal. A connection that failed has the code `disconnected`, and an unreadable reply `bad_reply`."""

    def __init__(self, problem: Mapping[str, Any]) -> None:
        super().__init__(problem.get("detail", problem.get("message")))
        self.status: int | None = problem.get("status")
        self.code: str | None = problem.get("code")
        # The bad fields, each with `type`, `loc` and `msg`.
        self.errors: builtins.list[dict[str, Any]] = problem.get("errors", [])
        self.data: Any = problem.get("data")


@dataclasses.dataclass(frozen=True)
class _Other:
    """Marks a union that reads any variant with an unknown name as `stand_in`. Without a tag, the name is its key."""

    tag: str | None
    known: tuple[str, ...]
    stand_in: str

    def replace(self, value: Any) -> Any:
        if self.tag is not None:
            name = value.get(self.tag) if isinstance(value, dict) else None
        else:
            name = next(iter(value)) if isinstance(value, dict) and len(value) == 1 else value
        return json.loads(self.stand_in) if isinstance(name, str) and name not in self.known else value


class _Mismatch(Exception):
    """A value that does not have the type that was expected."""


@functools.cache
def _hint(annotation: str) -> Any:
    """The type that one of this module's own annotations stands for."""
    return eval(annotation, globals())


def _key_of(field: dataclasses.Field[Any]) -> str | None:
    """A field's key in JSON. The one that holds all further members has none."""
    key: str | None = field.metadata.get("key", field.name)
    return key


def _encode(value: Any) -> Any:
    """Turns a value into what `json.dumps` takes."""
    if value is ABSENT:
        raise TypeError("only a field or an argument can be ABSENT")
    if isinstance(value, enum.Enum):
        return value.value
    if isinstance(value, bytes):
        return {"@type": "bytes", "value": base64.b64encode(value).decode()}
    if isinstance(value, Mapping):
        return {_text(key): _encode(member) for key, member in value.items()}
    if isinstance(value, list | tuple):
        return [_encode(item) for item in value]
    if not dataclasses.is_dataclass(value):
        return value
    members: dict[str, Any] = {}
    for field in dataclasses.fields(value):
        key, member = _key_of(field), getattr(value, field.name)
        if member is not ABSENT:
            more = _encode(member if key is None else {key: member})
            if repeated := members.keys() & more.keys():
                raise ValueError(f"{type(value).__name__} has the key {min(repeated)!r} twice")
            members |= more
    return members


def _text(value: Any) -> str:
    """A value as it stands in a URL, or as a map's key."""
    encoded = _encode(value)
    return encoded if isinstance(encoded, str) else json.dumps(encoded)


class _Decoder:
    """Turns parsed JSON into a given type, and counts the members that it had no field for."""

    def __init__(self) -> None:
        self.ignored = 0

    def read(self, hint: Any, value: Any, path: str) -> Any:
        hint = _hint(hint) if isinstance(hint, str) else hint
        origin, parts = typing.get_origin(hint), typing.get_args(hint)
        if hint is Any or (value is None and hint in (None, types.NoneType)):
            return value
        if hint in (bool, int, float, str) and type(value) in (hint, int if hint is float else hint):
            return hint(value)
        if origin is Literal and any(type(part) is type(value) and part == value for part in parts):
            return value
        if origin is Annotated:
            return self.read(parts[0], parts[1].replace(value), path)
        if origin in (typing.Union, types.UnionType):
            return self.best_fit(parts, value, path)
        if origin is list and isinstance(value, list):
            return [self.read(parts[0], item, f"{path}[{index}]") for index, item in enumerate(value)]
        if origin is tuple and isinstance(value, list) and len(value) == len(parts):
            return tuple(self.read(parts[index], item, f"{path}[{index}]") for index, item in enumerate(value))
        if origin is dict and isinstance(value, dict):
            return {self.key(parts[0], key, path): self.read(parts[1], value[key], f"{path}.{key}") for key in value}
        if hint is bytes and isinstance(value, dict) and value.get("@type") == "bytes":
            with contextlib.suppress(ValueError):
                return base64.b64decode(self.read(str, value.get("value"), path), validate=True)
        if isinstance(hint, enum.EnumType) and hint is not Absent and type(value) in (str, int):
            with contextlib.suppress(ValueError):
                return typing.cast(Any, hint)(value)
        if dataclasses.is_dataclass(hint) and isinstance(value, dict):
            return self.record(hint, value, path)
        raise _Mismatch(f"{path}: expected {getattr(hint, '__name__', hint)}, found {json.dumps(value):.100}")

    def key(self, hint: Any, text: str, path: str) -> Any:
        with contextlib.suppress(_Mismatch):
            return self.read(hint, text, path)
        with contextlib.suppress(ValueError):
            return self.read(hint, json.loads({"True": "true", "False": "false"}.get(text, text)), path)
        raise _Mismatch(f"{path}: the key {text!r:.100} is not what was expected")

    def best_fit(self, variants: tuple[Any, ...], value: Any, path: str) -> Any:
        """Of the variants that fit, the first that ignores the fewest members and keeps an integer as one."""
        fits: list[tuple[int, bool, Any]] = []
        failures: list[_Mismatch] = []
        for variant in variants:
            trial = _Decoder()
            try:
                result = trial.read(variant, value, path)
            except _Mismatch as failure:
                failures.append(failure)
            else:
                fits.append((trial.ignored, type(value) is int and type(result) is float, result))
        if not fits:
            # The one that got furthest into the value says the most.
            raise max(failures, key=lambda failure: str(failure).index(": "))
        ignored, _, result = min(fits, key=lambda fit: fit[:2])
        self.ignored += ignored
        return result

    def record(self, hint: Any, value: dict[str, Any], path: str) -> Any:
        rest = dict(value)
        members: dict[str, Any] = {}
        # Tags come first, so that a wrong variant fails before its other fields are read.
        for field in sorted(dataclasses.fields(hint), key=lambda field: (_key_of(field) is None, not _is_tag(field))):
            key = _key_of(field)
            if key is None:
                members[field.name], rest = self.read(field.type, rest, path), {}
            elif key in rest:
                members[field.name] = self.read(field.type, rest.pop(key), f"{path}.{key}")
            elif _is_tag(field) or field.default is field.default_factory:
                raise _Mismatch(f"{path}: the field {key!r} is missing")
        self.ignored += len(rest)
        return hint(**members)


def _is_tag(field: dataclasses.Field[Any]) -> bool:
    return typing.get_origin(_hint(str(field.type))) is Literal and field.default is not dataclasses.MISSING


def _decode(annotation: str, text: str | bytes, path: str = "default") -> Any:
    """Reads JSON as the type that `annotation` names."""
    try:
        return _Decoder().read(annotation, json.loads(text), path)
    except (_Mismatch, ValueError, OverflowError, RecursionError) as error:
        raise CallError({"code": "bad_reply", "detail": f"the reply cannot be read: {error}"}) from None


_PIECE: Final = 64 << 10
# The most that one value or item may take.
_LARGEST: Final = 256 << 20


def _pieces(source: Any) -> Iterator[bytes]:
    source = source.data if isinstance(source, File) else source
    if hasattr(source, "read"):
        source = iter(functools.partial(source.read, _PIECE), b"")
    for chunk in [source] if isinstance(source, bytes | bytearray | memoryview) else source:
        for start in range(0, len(chunk), _PIECE):
            yield bytes(memoryview(chunk)[start : start + _PIECE])


def _disconnected(detail: object) -> CallError:
    return CallError({"code": "disconnected", "detail": f"the connection failed: {detail}"})


@dataclasses.dataclass(frozen=True)
class _Route:
    method: str
    path: str
    # Each argument's name, where it travels, and the JSON of a default other than null. That is "" if it is not known.
    arguments: tuple[tuple[str, str, str | None], ...]
    # One of value, file, bytes and items; and the type of the value or of an item.
    result: str
    annotation: str
    is_multipart: bool = False
    is_by_name: bool = False
    has_legacy_files: bool = False
    # Whether its items are to come as JSON lines, which unlike events can hold NaN.
    reads_lines: bool = False
    error: type[_DeclaredError] | None = None
    codes: tuple[str, ...] = ()


class _DeclaredError(CallError):
    _data_type: ClassVar[str]


@dataclasses.dataclass(frozen=True)
class _Settings:
    url: urllib.parse.SplitResult
    headers: dict[str, str]
    timeout: float | None

    @staticmethod
    def of(url: str, token: str | None, headers: Mapping[str, str] | None, timeout: float | None) -> _Settings:
        parts = urllib.parse.urlsplit(url)
        if parts.scheme not in ("http", "https") or not parts.hostname or "@" in parts.netloc:
            raise ValueError("the URL must be like http://host:port, with no user or password")
        return _Settings(parts, {**({"Authorization": f"Bearer {token}"} if token else {}), **(headers or {})}, timeout)


# A part of a reply: the JSON of a value or an item, some bytes, or a `File` with no data yet that opens them.
_Part: TypeAlias = str | bytes | File


class _Call:
    """One call, on a connection of its own."""

    def __init__(self, settings: _Settings, route: _Route, values: tuple[Any, ...]) -> None:
        self.settings, self.route = settings, route
        self.members: dict[str, Any] = {}
        self.contents: list[tuple[str, str, Any]] = []
        self.absent: list[str] = []
        self.target = settings.url.path.rstrip("/") + route.path
        query: list[tuple[str, str]] = []
        segments: list[str] = []
        has_left_path = False
        for (name, place, default), value in zip(route.arguments, values, strict=True):
            if place in ("path", "rest"):
                text = _text(json.loads(default or "") if value is ABSENT else value)
                # Proxies drop a segment that is empty or dots, which would move the arguments behind it. So from there
                # on they go in the query, where the server finds them too.
                has_left_path = has_left_path or not text or bool({".", ".."} & set(text.split("/")))
                query += [(name, text)] * has_left_path
                segments.append("" if has_left_path else urllib.parse.quote(text, "/" if place == "rest" else ""))
            elif place == "file" and value is None:
                self.absent.append(name)
            elif value is ABSENT or (value is None and default is None):
                continue
            elif place == "query":
                query.append(("@null", name) if value is None else (name, _text(value)))
            elif place == "json":
                self.members[name] = _encode(value)
            else:
                self.contents.append((name, place, value))
        self.target = "/".join([self.target.rstrip("/"), *segments]) if segments else self.target
        # A server may take `name=` as absent, since a form sends that for an empty input.
        fields = [urllib.parse.urlencode([field]).removesuffix("=") for field in query]
        self.target += "?" + "&".join(fields) if fields else ""

    def result(self) -> Any:
        parts = self.over_websocket() if self.route.method == "WS" else self.over_http()
        if self.route.result in ("items", "bytes"):
            return self.stream(parts)
        with contextlib.closing(parts):
            first = next(parts, "")
            if isinstance(first, File):
                return dataclasses.replace(first, data=b"".join(part for part in parts if isinstance(part, bytes)))
            return _decode(self.route.annotation, first, "result")

    def stream(self, parts: Generator[_Part, None, None]) -> Generator[Any, None, None]:
        with contextlib.closing(parts):
            for part in parts:
                if not isinstance(part, File):
                    yield _decode(self.route.annotation, part, "item") if isinstance(part, str) else part

    def refusal(self, text: str | bytes, status: int | None = None) -> CallError:
        try:
            problem = {"status": status, **json.loads(text)}
        except (ValueError, TypeError, RecursionError):
            # A proxy answers in its own way.
            detail = text if isinstance(text, str) else text.decode(errors="replace")
            return CallError({"status": status, "detail": detail or f"status {status}"})
        if self.route.error and problem.get("code") in self.route.codes and "data" in problem:
            with contextlib.suppress(CallError):
                data = _decode(self.route.error._data_type, json.dumps(problem["data"]))
                return self.route.error({**problem, "data": data})
        return CallError(problem)

    def body(self, headers: dict[str, str]) -> bytes | Iterator[bytes] | None:
        if self.route.is_multipart:
            boundary = secrets.token_hex(16)
            headers["Content-Type"] = f"multipart/form-data; boundary={boundary}"
            return self.form(boundary)
        if self.contents:
            source = self.contents[0][2]
            headers["Content-Type"] = _content_type(source)
            if isinstance(source, File) and source.name:
                headers["Content-Disposition"] = "attachment; filename*=UTF-8''" + urllib.parse.quote(source.name, "")
            whole = source.data if isinstance(source, File) else source
            return whole if isinstance(whole, bytes) else _pieces(source)
        if not self.members:
            return None
        headers["Content-Type"] = "application/json"
        return json.dumps(self.members).encode()

    def form(self, boundary: str) -> Iterator[bytes]:
        opening = f"--{boundary}\r\nContent-Disposition: form-data; name="
        yield f'{opening}"json_arguments"\r\n\r\n{json.dumps(self.members)}\r\n'.encode()
        escapes = str.maketrans({'"': "%22", "\r": "%0D", "\n": "%0A"})
        for name, _, source in self.contents:
            file_name = (source.name if isinstance(source, File) else None) or ""
            head = f'{opening}"{name.translate(escapes)}"; filename="{file_name.translate(escapes)}"'
            yield f"{head}\r\nContent-Type: {_content_type(source).translate(escapes)}\r\n\r\n".encode()
            yield from _pieces(source)
            yield b"\r\n"
        yield f"--{boundary}--\r\n".encode()

    def over_http(self) -> Generator[_Part, None, None]:
        url, headers = self.settings.url, dict(self.settings.headers)
        if self.route.result == "items" and not self.route.reads_lines:
            headers["Accept"] = "text/event-stream"
        connect = http.client.HTTPSConnection if url.scheme == "https" else http.client.HTTPConnection
        with contextlib.closing(connect(url.netloc, timeout=self.settings.timeout)) as connection:
            with _network():
                connection.connect()
            try:
                connection.request(self.route.method, self.target, self.body(headers), headers)
            except ConnectionError:
                # The server may have refused the call before it had all of the body, and its reply then says why.
                pass
            except TimeoutError as error:
                raise _disconnected(error) from error
            with _network(), connection.getresponse() as reply:
                yield from self.parts_of(reply)

    def parts_of(self, reply: http.client.HTTPResponse) -> Iterator[_Part]:
        if reply.status != 200:
            raise self.refusal(reply.read(1 << 20), reply.status)
        if self.route.result == "value":
            value = bytearray()
            for chunk in _chunks(reply):
                _append(value, chunk)
            yield value.decode()
        elif self.route.result != "items":
            yield File(b"", _file_name(reply.headers), reply.headers["Content-Type"])
            yield from _chunks(reply)
        elif self.route.reads_lines:
            yield from _lines(reply)
        else:
            event = ""
            for line in _lines(reply):
                field, _, text = line.partition(": ")
                event = text if field == "event" else event
                if field == "data" and event == "end":
                    return
                if field == "data" and event == "error":
                    raise self.refusal(text)
                if field == "data":
                    yield text
            raise _disconnected("the stream was cut")

    def over_websocket(self) -> Generator[_Part, None, None]:
        try:
            client = importlib.import_module("websockets.sync.client")
            errors = importlib.import_module("websockets.exceptions")
        except ImportError as error:
            raise ImportError(f"{self.route.path} needs a WebSocket: pip install 'websockets>=15'") from error
        failures: list[BaseException] = []
        try:
            with client.connect(
                f"{self.settings.url.scheme.replace('http', 'ws')}://{self.settings.url.netloc}{self.target}",
                additional_headers={**self.settings.headers, "Plaincall-Duplex": "1"},
                open_timeout=self.settings.timeout,
                close_timeout=1,
                compression=None,
                max_size=_LARGEST,
                ping_interval=None,
                proxy=None,
            ) as socket:
                # A thread of its own sends, so that the input may wait for the output.
                threading.Thread(
                    target=self.send, args=(socket, errors.ConnectionClosed, failures), daemon=True
                ).start()
                yield from self.receive(socket)
        except errors.InvalidStatus as error:
            raise self.refusal(bytes(error.response.body), error.response.status_code) from None
        except (errors.WebSocketException, OSError, ValueError, KeyError, TypeError) as error:
            raise failures[0] if failures else _disconnected(error)

    def send(self, socket: Any, closed: type[Exception], failures: list[BaseException]) -> None:
        try:
            for message in self.messages():
                socket.send(message if isinstance(message, bytes) else json.dumps(message))
        except closed:
            # What the server said last tells why.
            pass
        except BaseException as error:  # noqa: BLE001 (the caller's thread raises it)
            failures.append(error)
            socket.close()

    def messages(self) -> Iterator[bytes | dict[str, Any]]:
        # Naming the files and the stream lets a server that does not know one of them refuse the call.
        named = {name: True for name, _, _ in self.contents if self.route.is_by_name}
        yield {"type": "args", "json": self.members | named, "absent": self.absent}
        for name, place, source in sorted(self.contents, key=lambda content: content[1] != "file"):
            if place != "file":
                yield {"type": "stream", "name": name}
                items = ({"type": "item", "value": _encode(item)} for item in source) if place == "items" else None
                yield from _pieces(source) if items is None else items
                yield {"type": "end"}
                continue
            file = source if isinstance(source, File) else File(b"")
            yield {"type": "file", "name": name, "filename": file.name, "content_type": file.content_type}
            if self.route.has_legacy_files:
                yield b"".join(_pieces(source))
            else:
                yield from _pieces(source)
                yield {"type": "file_end"}

    def receive(self, socket: Any) -> Iterator[_Part]:
        while True:
            data = socket.recv(self.settings.timeout)
            if isinstance(data, bytes):
                yield data
                continue
            message = json.loads(data)
            if message["type"] == "error":
                raise self.refusal(data)
            if message["type"] == "stream" and self.route.result != "items":
                yield File(b"", message.get("filename"), message.get("content_type"))
            if message["type"] in ("item", "result"):
                yield json.dumps(message["value"])
            if message["type"] in ("end", "result"):
                return


@contextlib.contextmanager
def _network() -> Iterator[None]:
    try:
        yield
    except (OSError, http.client.HTTPException, UnicodeDecodeError) as error:
        raise _disconnected(repr(error)) from error


def _content_type(source: Any) -> str:
    return (source.content_type if isinstance(source, File) else None) or "application/octet-stream"


def _file_name(headers: http.client.HTTPMessage) -> str | None:
    _, is_encoded, name = headers.get("Content-Disposition", "").partition("filename*=UTF-8''")
    return urllib.parse.unquote(name.split(";")[0]) if is_encoded else headers.get_filename()


def _chunks(reply: http.client.HTTPResponse) -> Iterator[bytes]:
    while chunk := reply.read1(_PIECE):
        yield chunk
    if reply.length:
        raise _disconnected("the reply was cut")


def _append(buffer: bytearray, chunk: bytes) -> None:
    buffer += chunk
    if len(buffer) > _LARGEST:
        raise CallError({"code": "bad_reply", "detail": f"a value is larger than {_LARGEST >> 20} MiB"})


def _lines(reply: http.client.HTTPResponse) -> Iterator[str]:
    line = bytearray()
    for chunk in _chunks(reply):
        *ends, rest = chunk.split(b"\n")
        for end in ends:
            yield (line + end).decode()
            line.clear()
        _append(line, rest)
    if line:
        raise _disconnected("the stream was cut")


class _Service:
    def __init__(self, settings: _Settings) -> None:
        self._settings = settings

    def _call(self, route: _Route, *values: Any) -> Any:
        return _Call(self._settings, route, values).result()
