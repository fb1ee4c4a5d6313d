"""Sites that behave in known ways: python3 -m bench.sites PORT KIND VALUE."""

import asyncio
import random
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from rig.processes import ROOT, free_port, server

ROUTES = [f"/{letter}" for letter in "abcdefghijklmnopqrs"]
BODY = "".join(f'<a href="{route}">x</a>' for route in ROUTES).encode()
RESPONSE = b"HTTP/1.1 200 OK\r\nContent-Type: text/html\r\nContent-Length: %d\r\n\r\n%s" % (len(BODY), BODY)
# From a path to the delay before its answer; None resets the connection.
Behaviour = Callable[[str], float | None]


def limited(rate: float) -> Behaviour:
    """Serves `rate` requests a second, and queues the rest."""
    free_at = 0.0

    def delay(_: str) -> float:
        nonlocal free_at
        free_at = max(free_at, time.monotonic()) + 1 / rate
        return free_at - time.monotonic()

    return delay


def unreliable(share: float) -> Behaviour:
    """Resets `share` of the requests, and stalls as many."""
    return lambda path: (
        random.choices([None, 30, 0.002], [share, share, 1 - 2 * share])[0] if path in ROUTES else 0
    )


async def serve(port: int, behaviour: Behaviour) -> None:
    async def answer(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with suppress(OSError, asyncio.IncompleteReadError):
            while (delay := behaviour((await reader.readuntil(b"\r\n\r\n")).split()[1].decode())) is not None:
                await asyncio.sleep(delay)
                writer.write(RESPONSE)
        writer.transport.abort()

    await (await asyncio.start_server(answer, "127.0.0.1", port, backlog=4096)).serve_forever()


@contextmanager
def site(kind: Callable[[float], Behaviour], value: float, port: int = 0) -> Iterator[str]:
    port = port or free_port()
    with server([sys.executable, "-m", "bench.sites", port, kind.__name__, value], port, ROOT / "tests"):
        yield f"http://127.0.0.1:{port}"


if __name__ == "__main__":
    KINDS = {kind.__name__: kind for kind in (limited, unreliable)}
    asyncio.run(serve(int(sys.argv[1]), KINDS[sys.argv[2]](float(sys.argv[3]))))
