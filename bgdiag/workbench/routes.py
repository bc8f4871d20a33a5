"""What the page can ask of the server. An error is JSON with its `mistakes`."""

import io
import secrets
import zlib
from dataclasses import asdict
from importlib.resources import files
from pathlib import Path
from typing import Any

from flask import Flask, Response, request, send_from_directory
from werkzeug.exceptions import BadRequest, Gone, HTTPException, NotFound

from bgdiag.common.errors import BgdiagError, unexpected
from bgdiag.io.model import LARGEST_FILE
from bgdiag.report import palette
from bgdiag.workbench import live, logs, models, runs
from bgdiag.workbench.folder import LARGEST_UPLOAD, Changed, Folder
from bgdiag.workbench.jobs import Jobs
from bgdiag.workbench.plots import Trace, curves
from bgdiag.workbench.processes import Work, answer

_QUESTIONS: dict[str, Work] = {
    work.__name__: work for work in (models.catalogue, models.create, models.inspect, models.explain, logs.match)
}
_JOBS: dict[str, Work] = {
    work.__name__: work for work in (runs.simulate, runs.calibrate, runs.diagnose, runs.probe, runs.trend, live.monitor)
}
_LIBRARIES = {"ace": ("django_ace", "static/django_ace/ace"), "plotly": ("plotly", "package_data")}
_PATIENCE, _PATIENCE_FOR_LOGS, _WAIT_FOR_NEWS = 120, 600, 5  # seconds
_KEPT_LOGS = 3
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


def application(folder: Folder, jobs: Jobs) -> Flask:
    app = Flask(__name__, static_folder=None)
    app.config["MAX_CONTENT_LENGTH"] = 6 * LARGEST_FILE  # JSON may take six bytes for a letter
    app.json.sort_keys = False  # type: ignore[attr-defined]
    _add_page(app)
    _add_files(app, folder)
    _add_logs(app, folder)
    _add_work(app, folder, jobs)

    @app.after_request
    def guarded(response: Response) -> Response:
        for name, value in _HEADERS.items():
            response.headers.setdefault(name, value)
        return response

    @app.errorhandler(Exception)
    def failed(error: Exception) -> tuple[dict[str, Any], int]:
        if isinstance(error, HTTPException):
            return {"mistakes": [{"message": error.description}]}, error.code or 400
        status = 409 if isinstance(error, Changed) else 422 if isinstance(error, BgdiagError) else 500
        mistakes = (error if isinstance(error, BgdiagError) else unexpected(error)).mistakes
        return {"mistakes": [asdict(mistake) for mistake in mistakes]}, status

    return app


def _arguments(*texts: str) -> dict[str, Any]:
    given = request.get_json()
    if not isinstance(given, dict) or not all(isinstance(given.get(key), str) for key in texts):
        raise BadRequest("This is not what the page sends. Reload it.")
    return given


def _add_page(app: Flask) -> None:
    def sent(folder: Path, name: str, age: int | None = None) -> Response:
        """Windows may have another type on record for a script, which a browser would then refuse."""
        return send_from_directory(
            folder, name, mimetype="text/javascript" if name[-3:] == ".js" else None, max_age=age
        )

    @app.get("/")
    @app.get("/<name>")
    def page(name: str = "index.html") -> Response:
        return sent(Path(__file__).with_name("static"), name)

    @app.get("/palette.css")
    def colours() -> Response:
        return Response(f":root {{ {palette.css()} }}", mimetype="text/css")

    @app.get(f"/lib/<any({', '.join(_LIBRARIES)}):library>/<path:name>")
    def library(library: str, name: str) -> Response:
        package, within = _LIBRARIES[library]
        return sent(Path(str(files(package)), within), name, age=86_400)


def _add_files(app: Flask, folder: Folder) -> None:
    @app.get("/api/folder")
    def contents() -> dict[str, Any]:
        return folder.contents() | {"path": str(folder.root), "largest_upload": LARGEST_UPLOAD}

    @app.get("/api/model")
    def read() -> dict[str, Any]:
        text, version = folder.read(request.args["name"])
        return {"text": text, "version": version}

    @app.post("/api/save")
    def save() -> dict[str, Any]:
        given = _arguments("name", "text", "version")
        return {"version": folder.save(given["name"], given["text"], given["version"])}

    @app.post("/api/copy")
    def copy() -> dict[str, Any]:
        given = _arguments("name", "text")
        return {"name": folder.add(given["name"], io.BytesIO(given["text"].encode(errors="replace")))}

    @app.post("/api/upload")
    def upload() -> dict[str, Any]:
        request.max_content_length = LARGEST_UPLOAD
        return {"name": folder.add(request.args["name"], request.stream)}


def _add_logs(app: Flask, folder: Folder) -> None:
    kept: dict[str, list[Trace]] = {}  # the logs that were opened last, so that zooming need not read them again

    @app.post("/api/log")
    def read_log() -> dict[str, Any]:
        summary, traces = answer(folder, logs.read, _arguments("log"), _PATIENCE_FOR_LOGS)
        kept[key := secrets.token_hex(8)] = traces
        for old in list(kept)[:-_KEPT_LOGS]:
            kept.pop(old, None)
        return {**summary, "key": key}

    @app.post("/api/curves")
    def zoomed() -> dict[str, Any]:
        given = _arguments("key")
        if (traces := kept.get(given["key"])) is None:
            raise Gone("This log was closed to save memory. Open it again.")
        return {"curves": curves([traces[i] for i in given["channels"]], given.get("span"))}


def _add_work(app: Flask, folder: Folder, jobs: Jobs) -> None:
    @app.post(f"/api/ask/<any({', '.join(_QUESTIONS)}):question>")
    def ask(question: str) -> dict[str, Any]:
        return dict(answer(folder, _QUESTIONS[question], _arguments(), _PATIENCE))

    @app.post(f"/api/start/<any({', '.join(_JOBS)}):kind>")
    def start(kind: str) -> dict[str, Any]:
        jobs.start(kind, _JOBS[kind], _arguments("model"))
        return {}

    @app.post("/api/cancel/<kind>")
    def cancel(kind: str) -> dict[str, Any]:
        jobs.cancel(kind)
        return {}

    @app.get("/api/jobs")
    def news() -> dict[str, Any]:
        return jobs.news(request.args.get("after", -1, int), _WAIT_FOR_NEWS)

    @app.get("/report/<int:job>/<key>")
    def report(job: int, key: str) -> Response:
        """The sandbox gives it an origin of its own, from which the gate lets nothing in."""
        if (page := jobs.report(job, key)) is None:
            raise NotFound("A newer run has taken this report's place.")
        policy = {"Content-Security-Policy": "sandbox allow-scripts; frame-ancestors 'self'"}
        return Response(zlib.decompress(page), mimetype="text/html", headers=policy)
