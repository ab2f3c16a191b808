"""Signatures of the kinds that kaia's own services have. As a script, it serves them: ported.py PORT DIR.

Each endpoint answers with a description of what it was given, or with the value itself.
"""

import sys
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any, Generic, Literal, TypeVar

import uvicorn
from foundation_kaia.marshalling import Server, ServiceComponent, endpoint, service
from foundation_kaia.marshalling.amenities import Storage

from contract import get, post, post_json, ws

T = TypeVar("T")


@dataclass
class Start:
    id: int


@dataclass
class Stop:
    id: int


@service
class ISource(Generic[T]):
    @post
    def latest(self, fallback: T) -> T:
        return fallback


@service
class IPorted(ISource[int]):
    @post_json
    def defaults(self, text: str, k: int = 5, limit: int | None = 100) -> str:
        return repr((text, k, limit))

    @get
    def url_defaults(self, k: int = 5, limit: int | None = 100) -> str:
        return repr((k, limit))

    @post
    def command(self, command: Start | Stop) -> Start | Stop:
        return command

    @post
    def unions(self, amount: float, id: int | str, scale: float | None = None, name: str | int | None = None) -> str:
        return repr((amount, id, scale, name))

    @post
    def keys(self, table: dict[int | str, int | str]) -> dict[int | str, int | str]:
        return table

    @post
    def literal(self, id: int, mode: Literal["fast", "slow"]) -> str:
        return repr((id, mode))

    @post
    def ordered(self, table: dict[str, int]) -> dict[str, int]:
        return table

    @post
    def transcribe(self, audio: Iterable[bytes]) -> Iterable[str]:
        yield from b"".join(audio).decode().split()

    @endpoint(verify_abstract=False, content_type="text/html")
    def page(self) -> str:
        return "<p>é</p>"

    @endpoint(verify_abstract=False, content_type="text/csv")
    def rows(self) -> Iterable[str]:
        return iter(["a,1", '"b"'])

    @endpoint(verify_abstract=False, is_pathlike="path")
    def locate(self, path: str) -> str:
        return path

    @ws
    def scale(self, factor: int, numbers: list[int]) -> list[int]:
        return [factor * number for number in numbers]

    @post
    def day(self, day: date) -> Any:
        return str(day)


if __name__ == "__main__":
    import ported  # So that the classes have the same module on both sides.

    port = int(sys.argv[1])
    parts = [ServiceComponent(ported.IPorted()), ServiceComponent(Storage(Path(sys.argv[2])))]
    uvicorn.run(
        Server(port, *parts).create_web_app_entry_point().app, host="127.0.0.1", port=port, log_level="critical"
    )
