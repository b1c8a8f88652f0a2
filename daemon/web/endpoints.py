"""Plain functions as HTTP endpoints: typed and limited input, JSON output and one-line errors."""

import logging
from collections.abc import Callable
from typing import Annotated, Any, TypeVar

import msgspec
import numpy as np
from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect, Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import Route

from ramand.analysis.core.errors import InputError, RamandError
from ramand.analysis.core.wording import in_plain_words
from ramand.daemon.client import DaemonUnreachable
from ramand.daemon.messages.commands import MAX_REQUEST_BYTES

log = logging.getLogger("ramand")

T = TypeVar("T")
Id = Annotated[int, msgspec.Meta(ge=0, le=2**62)]


class Named(msgspec.Struct, frozen=True):
    """A file that comes as the body."""

    name: str


class Key(msgspec.Struct, frozen=True):
    """Something that the server holds open for a browser."""

    key: str


class _TooLarge(InputError):
    pass


_STATUSES: dict[type, int] = {_TooLarge: 413, DaemonUnreachable: 503}


def get(path: str, query: type[T], answer: Callable[[T], Any]) -> Route:
    """A question, which changes nothing."""
    return _route(path, "GET", query, lambda asked, _: answer(asked), 0)


def post(
    path: str, query: type[T], act: Callable[[T, bytes], Any], most_bytes: int = MAX_REQUEST_BYTES
) -> Route:
    return _route(path, "POST", query, act, most_bytes)


def _route(path: str, method: str, query: type[T], work: Callable[[T, bytes], Any], most_bytes: int) -> Route:
    def respond(asked: T, body: bytes) -> Response:
        answer = work(asked, body)
        if isinstance(answer, Response):
            return answer
        return Response(as_json(answer), media_type="application/json")

    async def endpoint(request: Request) -> Response:
        try:
            asked = msgspec.convert(dict(request.query_params), query, strict=False)
            return await run_in_threadpool(respond, asked, await _body(request, most_bytes))
        except msgspec.MsgspecError as error:
            return PlainTextResponse(in_plain_words(error), 400)
        except (RamandError, ClientDisconnect) as error:
            return PlainTextResponse(str(error), _STATUSES.get(type(error), 400))
        except Exception as error:
            log.exception("the page failed to answer %s", path)
            return PlainTextResponse(f"ramand failed here: {type(error).__name__}: {error}", 500)

    return Route(path, endpoint, methods=[method])


async def _body(request: Request, most_bytes: int) -> bytes:
    body = bytearray()
    announced = int(request.headers.get("content-length", 0))
    if announced <= most_bytes:
        async for chunk in request.stream():
            body += chunk
            if len(body) > most_bytes:
                break
    if max(announced, len(body)) > most_bytes:
        raise _TooLarge(f"that is too large for the page, which takes {most_bytes / 1e6:g} MB at most here")
    return bytes(body)


def as_json(answer: Any) -> bytes:
    return msgspec.json.encode(answer, enc_hook=_listed)


def _listed(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise NotImplementedError(type(value))
