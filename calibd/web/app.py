"""The page's routes. All of them only read."""

from importlib.resources import files

from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import HTMLResponse, PlainTextResponse, Response
from starlette.routing import Route
from starlette.types import ASGIApp

from calibd.errors import CalibdError, InputError
from calibd.web.guard import Guard
from calibd.web.watcher import Watcher

# Python takes these from the registry on Windows, where scripts are often listed as plain text.
_MEDIA_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
_JSON = "application/json"
_REPORT_POLICY = "sandbox; default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def make_app(watcher: Watcher) -> ASGIApp:
    static = {each.name: each.read_bytes() for each in (files("calibd.web") / "static").iterdir()}

    async def file(request: Request) -> Response:
        name = request.path_params.get("name", "index.html")
        if name not in static:
            return PlainTextResponse("Not Found", 404)
        return Response(static[name], media_type=_MEDIA_TYPES.get(name.rpartition(".")[2]))

    async def status(_: Request) -> Response:
        return Response(await watcher.status(), media_type=_JSON)

    async def detail(_: Request) -> Response:
        return Response(await watcher.detail(), media_type=_JSON)

    async def older_runs(request: Request) -> Response:
        return Response(await watcher.runs_before(request.path_params["run"]), media_type=_JSON)

    async def report(request: Request) -> Response:
        page = await watcher.report(request.path_params["run"])
        return HTMLResponse(page, headers={"Content-Security-Policy": _REPORT_POLICY})

    routes = [
        Route("/", file),
        Route("/static/{name}", file),
        Route("/api/status", status),
        Route("/api/detail", detail),
        Route("/api/runs-before/{run:int}", older_runs),
        Route("/runs/{run:int}/report", report),
    ]
    return Guard(Starlette(routes=routes, exception_handlers={CalibdError: _explain}))


async def _explain(_: Request, error: Exception) -> Response:
    return PlainTextResponse(str(error), 404 if isinstance(error, InputError) else 503)
