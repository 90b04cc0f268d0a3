"""The routes. Each takes JSON, and tells of any failure in JSON."""

import asyncio
import functools
import json
import os
import warnings
from collections import deque
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import pydantic
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles

import flowdip as fd
from flowdip.editing import Finding, catalog, read_json, shipped_graphs
from flowdip_editor import documents, pictures, requests, runs, values
from flowdip_editor.lanes import Dropped, Lane, Lanes
from flowdip_editor.ports import type_as_json
from flowdip_editor.workspace import Outside, Workspace

_STATUSES = {
    Outside: 403,
    documents.Conflict: 409,
    pydantic.ValidationError: 400,
    fd.FlowdipError: 422,
}


class Api:
    def __init__(self, workspace: Workspace, lanes: Lanes) -> None:
        self.workspace, self.lanes = workspace, lanes
        self.warnings: deque[str] = deque(maxlen=20)
        # It imports every node, which can be done while the browser loads the page.
        self._catalog = ThreadPoolExecutor(1).submit(catalog)

    async def start(self, asked: None) -> Any:
        examples = {name: read_json(path) for name, path in shipped_graphs().items()}
        given = {name: getattr(self.workspace, name) for name in ("graph", "source", "example")}
        return given | {"folder": str(self.workspace.folder), "examples": examples}

    async def nodes(self, asked: None) -> Any:
        return await run_in_threadpool(self._catalog.result)

    async def files(self, asked: None) -> Any:
        return await run_in_threadpool(self.workspace.listing)

    async def open(self, asked: requests.OfFile) -> Any:
        return await run_in_threadpool(documents.opened, self.workspace, asked.path)

    async def stamp(self, asked: requests.OfFile) -> Any:
        return {"stamp": documents.stamp_of(self.workspace.graph_path(asked.path))}

    async def save(self, asked: requests.Save) -> Any:
        given = asked.path, asked.document, asked.positions, asked.stamp
        return {"stamp": documents.save(self.workspace, *given)}

    async def unsaved(self, asked: requests.Unsaved) -> Any:
        documents.keep_unsaved(self.workspace, asked.path, asked.work)

    async def check(self, asked: requests.OfDraft) -> Any:
        return await run_in_threadpool(_checked, self.workspace, asked)

    async def view(self, asked: requests.View) -> Response:
        lane: Lane = "view" if asked.is_draft or asked.shrink == 1 else "long"
        work = functools.partial(pictures.picture, self.workspace, asked)
        rgba, limits = await self.lanes.do(lane, asked.channel, work)
        about = json.dumps({"size": rgba.shape[:2], "range": limits})
        return Response(rgba.reshape(-1).data, headers={"X-Picture": about})

    async def pixel(self, asked: requests.Pixel) -> Any:
        return await self._on("view", asked.channel, pictures.values_at, asked)

    async def value(self, asked: requests.OfPort) -> Any:
        return await self._on("view", asked.channel, values.value, asked)

    async def plan(self, asked: requests.Run) -> Any:
        return await run_in_threadpool(runs.planned, self.workspace, asked, self.lanes.memory)

    async def run(self, asked: requests.Run) -> Any:
        self.lanes.cancel("overview", "before overview")  # They would keep it waiting.
        # A run goes on if its page is closed.
        return await asyncio.shield(self._on("long", "run", runs.run, asked))

    async def cancel(self, asked: requests.Channel) -> Any:
        self.lanes.cancel(asked.channel)

    async def progress(self, asked: None) -> Any:
        told = [self.warnings.popleft() for _ in range(len(self.warnings))]
        tickets = self.lanes.tickets.items()
        return {"warnings": told, "work": {name: [t.doing, t.done] for name, t in tickets}}

    async def _on(self, lane: Lane, channel: str, work: Callable[..., Any], asked: Any) -> Any:
        return await self.lanes.do(lane, channel, functools.partial(work, self.workspace, asked))


def application(workspace: Workspace, lanes: Lanes) -> Starlette:
    api = Api(workspace, lanes)
    # The process is the editor's own, and its warnings are for the page.
    warnings.simplefilter("always", UserWarning)
    warnings.showwarning = lambda message, *_, **__: api.warnings.append(str(message))
    names = (name for name in vars(Api) if not name.startswith("_"))
    routes = [Route(f"/api/{n}", _endpoint(getattr(api, n)), methods=["POST"]) for n in names]
    page = StaticFiles(directory=Path(__file__).with_name("static"), html=True)
    return Starlette(routes=[*routes, Mount("/", page)])


def _endpoint(answer: Callable[[Any], Awaitable[Any]]) -> Callable[[Request], Awaitable[Response]]:
    model = answer.__annotations__["asked"]

    async def endpoint(request: Request) -> Response:
        try:
            body = await request.body()
            result = await _while_awaited(
                answer(model and model.model_validate_json(body)), request
            )
            return result if isinstance(result, Response) else _json(result)
        except (Dropped, pictures.NoDraft):
            return Response(status_code=204)
        except Exception as error:
            status = next((n for kind, n in _STATUSES.items() if isinstance(error, kind)), 500)
            notes = getattr(error, "__notes__", ())
            message = str(error) if status < 500 else " ".join([repr(error), *notes])
            return _json({"error": message}, status)

    return endpoint


async def _while_awaited(work: Awaitable[Any], request: Request) -> Any:
    """The page hangs up on what it no longer needs."""
    task, hung_up = asyncio.ensure_future(work), asyncio.ensure_future(request.receive())
    await asyncio.wait([task, hung_up], return_when=asyncio.FIRST_COMPLETED)
    hung_up.cancel()
    if task.cancel():
        raise Dropped
    return task.result()


def _json(content: Any, status: int = 200) -> Response:
    """In ASCII, since a file's name need not be valid text."""
    return Response(
        json.dumps(content, allow_nan=False), status, media_type=JSONResponse.media_type
    )


def _checked(workspace: Workspace, asked: requests.OfDraft) -> dict[str, Any]:
    draft, inputs, refusals = workspace.draft(asked.path, asked.document), dict[str, str](), []
    for name, text in asked.inputs.items():
        try:
            inputs |= workspace.sources({name: text})
        except fd.UsageError as error:
            what, _, mend = str(error).rstrip(".").partition(". Mend: ")
            refusals.append(Finding(f"input {name!r}", what, mend or "give another path", name))
    findings, types = draft.inspect(inputs)
    subgraphs = draft.subgraphs()
    for each in subgraphs.values():
        each["path"] = os.path.relpath(each["path"], workspace.folder)
        each["params"] = {k: None if v is ... else v for k, v in each["params"].items()}
    return {
        "findings": [each._asdict() for each in (*refusals, *findings)],
        "types": {source: type_as_json(kind) for source, kind in types.items()},
        "subgraphs": subgraphs,
    }
