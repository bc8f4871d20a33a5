"""Who gets in: a browser on this machine that has the secret, and only from the workbench's own page."""

import secrets
from collections.abc import Iterable
from urllib.parse import parse_qs
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

HOST = "127.0.0.1"
_REFUSAL = b"Open the address that `bgdiag serve` printed, with its token.\n"


class Gate:
    """Serves the application under /SECRET/.

    The secret is in the path and not in a cookie, which a browser would also send to this machine's other ports.
    """

    def __init__(self, application: WSGIApplication) -> None:
        self._application = application
        self.secret = secrets.token_urlsafe(24)
        self._tickets: list[str] = []

    def ticket(self) -> str:
        """A token that serves once. Other users can read the command line that starts a browser."""
        self._tickets.append(secrets.token_urlsafe(24))
        return self._tickets[-1]

    def __call__(self, request: WSGIEnvironment, respond: StartResponse) -> Iterable[bytes]:
        _, first, *rest = request["PATH_INFO"].split("/") if request["PATH_INFO"][:1] == "/" else ("", "?")
        if _is_from_here(request):
            if rest and _same(first, self.secret):
                inner = {"SCRIPT_NAME": f"/{first}", "PATH_INFO": "/" + "/".join(rest)}
                return self._application(request | inner, respond)
            if not first and self._admits(parse_qs(request.get("QUERY_STRING", "")).get("token", [""])[0]):
                respond("303 See Other", [("Location", f"/{self.secret}/"), ("Cache-Control", "no-store")])
                return [b""]
        respond("403 Forbidden", [("Content-Type", "text/plain; charset=utf-8")])
        return [_REFUSAL]

    def _admits(self, token: str) -> bool:
        for ticket in self._tickets:
            if _same(token, ticket):
                self._tickets.remove(ticket)
                return True
        return _same(token, self.secret)


def _same(given: str, secret: str) -> bool:
    return secrets.compare_digest(given.encode(errors="replace"), secret.encode())


def _is_from_here(request: WSGIEnvironment) -> bool:
    """Another Host is a site's name that was pointed at this machine. Any port serves, as through an SSH tunnel."""
    host = request.get("HTTP_HOST", "")
    name, _, port = host.partition(":")
    is_local = name.lower() in (HOST, "localhost") and (not port or port.isdigit())
    return is_local and request.get("HTTP_ORIGIN", f"http://{host}") == f"http://{host}"
