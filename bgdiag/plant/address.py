"""Where a broker or server is, and what it takes to get in. No message here quotes what may hold a password."""

import os
import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from urllib.parse import unquote, urlsplit

from bgdiag.common.errors import BgdiagError, Mistake

PASSWORD, PASSWORD_FILE = "BGDIAG_PASSWORD", "BGDIAG_PASSWORD_FILE"
PUBLISH_PASSWORD, PUBLISH_PASSWORD_FILE = "BGDIAG_PUBLISH_PASSWORD", "BGDIAG_PUBLISH_PASSWORD_FILE"
_PORTS = {"mqtt": 1883, "mqtts": 8883, "opc.tcp": 4840}
_FORMS = "Write mqtt://HOST:PORT/TOPIC, mqtts://HOST:PORT/TOPIC or opc.tcp://HOST:PORT."


@dataclass(frozen=True)
class Security:
    ca: str | None = None
    certificate: str | None = None
    key: str | None = None
    allow_cleartext: bool = False

    def __post_init__(self) -> None:
        if bool(self.certificate) != bool(self.key):
            raise BgdiagError("a certificate needs its key. Give both --certificate and --key.")
        for file in filter(None, (self.ca, self.certificate, self.key)):
            if not os.path.isfile(file) or not os.access(file, os.R_OK):
                raise BgdiagError(Mistake("cannot be read. Name a file that you may read.", file))


@dataclass(frozen=True)
class Address:
    scheme: str
    host: str
    port: int
    path: str
    user: str = ""
    password: str = field(default="", repr=False)
    security: Security = field(default_factory=Security)

    @property
    def is_mqtt(self) -> bool:
        return self.scheme != "opc.tcp"

    @property
    def server(self) -> str:
        return f"{self.scheme}://{f'[{self.host}]' if ':' in self.host else self.host}:{self.port}"

    def __str__(self) -> str:
        return f"{self.server}/{self.path}" if self.path else self.server

    def error(self, message: str) -> BgdiagError:
        return BgdiagError(Mistake(message, str(self)))


def is_address(text: str) -> bool:
    return bool(re.match(r"[\w.+-]{2,}://", text))


def source_address(text: str, security: Security) -> Address:
    address = _with_password(_parsed(text, security), PASSWORD, PASSWORD_FILE)
    if not address.is_mqtt:
        return address
    if not re.fullmatch(r"((\+|[^+#/]*)/)*(\+|#|[^+#/]*)", address.path):
        raise address.error("is no topic filter. A + stands for one whole level, and a # for all the last ones.")
    return replace(address, path=address.path or "#")


def target_address(text: str, security: Security, source: Address | None = None) -> Address:
    """Parse the address of a topic to publish under.

    The `source`'s password is reused only for the same user on the same broker.
    """
    address = _parsed(text, security)
    address = replace(address, path=address.path.rstrip("/"))
    if not address.is_mqtt:
        raise address.error("nothing is ever written to an OPC UA server. Give a broker, as in mqtt://HOST/TOPIC.")
    if not address.path or {"+", "#"} & {*address.path}:
        raise address.error("needs a topic without + or #, as in mqtt://HOST/health.")
    same = source and (source.server, source.user) == (address.server, address.user)
    if source and same and not (os.environ.get(PUBLISH_PASSWORD) or os.environ.get(PUBLISH_PASSWORD_FILE)):
        return replace(address, password=source.password)
    return _with_password(address, PUBLISH_PASSWORD, PUBLISH_PASSWORD_FILE)


def check_secured(*addresses: Address | None) -> None:
    """Refuse a certificate if no connection has TLS: whoever names one expects it to be used."""
    given = [address for address in addresses if address]
    if given and all(a.scheme == "mqtt" and (a.security.ca or a.security.certificate) for a in given):
        raise given[0].error("has no TLS, so a certificate would not be used. Write mqtts://.")


def _parsed(text: str, security: Security) -> Address:
    scheme, _, rest = text.partition("://")
    if ":" in rest.rpartition("@")[0]:
        raise BgdiagError(
            "the address holds a password, which every user of this machine could see. Write USER@HOST, and put the "
            f"password in {PASSWORD}, or in a file that {PASSWORD_FILE} names. In a topic, write @ as %40."
        )
    if scheme.lower() not in _PORTS:
        raise BgdiagError(f"that kind of address is not known. {_FORMS}")
    authority, _, path = rest.partition("/")  # to `urlsplit`, a topic's # would begin a fragment
    try:
        parts = urlsplit(f"//{authority}")
        host, port = parts.hostname, parts.port or _PORTS[scheme.lower()]
        if not host or parts.netloc != authority or not host.encode("idna"):
            raise ValueError
    except ValueError:
        raise BgdiagError(f"the address has no valid host and port. {_FORMS}") from None
    return Address(scheme.lower(), host, port, unquote(path), unquote(parts.username or ""), security=security)


def _with_password(address: Address, variable: str, file_variable: str) -> Address:
    if not address.user:
        return address
    password = os.environ.get(variable, "")
    if file := os.environ.get(file_variable):
        try:
            password = Path(file).read_text("utf-8-sig").rstrip("\r\n")
        except (OSError, UnicodeError):
            raise BgdiagError(f"the file that {file_variable} names cannot be read. Name a text file.") from None
    if password and address.scheme == "mqtt" and not address.security.allow_cleartext:
        raise address.error("the password would be sent in the clear. Use mqtts://, or add --allow-cleartext.")
    return replace(address, password=password)
