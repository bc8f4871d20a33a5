"""OPC UA's security: the choice of an endpoint, our own certificate, and whether the server's is to be trusted."""

import os
import re
import socket
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import platformdirs
from asyncua import Client, ua
from asyncua.crypto import cert_gen, security_policies, uacrypto
from cryptography import x509
from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.serialization import Encoding
from cryptography.x509.oid import ExtendedKeyUsageOID

from bgdiag.common.errors import BgdiagError, Mistake
from bgdiag.io.atomic import write_atomically
from bgdiag.plant.address import Address

_POLICIES = (  # the weakest first
    security_policies.SecurityPolicyBasic128Rsa15,
    security_policies.SecurityPolicyBasic256,
    security_policies.SecurityPolicyBasic256Sha256,
    security_policies.SecurityPolicyAes128Sha256RsaOaep,
    security_policies.SecurityPolicyAes256Sha256RsaPss,
)
_URIS = [policy.URI for policy in _POLICIES]
_MODES = {ua.MessageSecurityMode.Sign: "signed", ua.MessageSecurityMode.SignAndEncrypt: "signed and encrypted"}
_VALID = 20 * 365  # days: a certificate that is renewed must be trusted anew on every server


def folder() -> Path:
    """Where our certificate is kept, and those of the servers that were met."""
    return Path(os.environ.get("BGDIAG_CONFIG") or platformdirs.user_config_path("bgdiag", appauthor=False))


def own_certificate(address: Address) -> Path:
    return Path(address.security.certificate or folder() / "client.der")


async def secure(client: Client, address: Address) -> str:
    """Set the client to the safest endpoint that the server offers. Returns how safe that is, in words."""
    offered = await client.connect_and_get_server_endpoints()
    usable = [e for e in offered if e.SecurityMode in _MODES and e.SecurityPolicyUri in _URIS and e.ServerCertificate]
    best = max(usable, key=lambda e: (e.SecurityMode, _URIS.index(e.SecurityPolicyUri)), default=None)
    encrypted = best is not None and best.SecurityMode == ua.MessageSecurityMode.SignAndEncrypt
    if address.password and not encrypted and not address.security.allow_cleartext:
        raise address.error(
            "the server offers no encryption, so the password could be sent in the clear. "
            "Turn its security on, or add --allow-cleartext."
        )
    if address.user:
        client.set_user(address.user)
        client.set_password(address.password)
    if best is None:
        if address.security.ca or _pin(address).exists():
            remedy = "leave out --ca" if address.security.ca else f"remove {_pin(address)}"
            raise address.error(f"the server offers no security, so it may be another. If that is right, {remedy}.")
        return "neither signed nor encrypted, since the server offers neither"
    theirs = uacrypto.x509_from_der(_first_of_chain(best.ServerCertificate or b""))
    _check(theirs, address)
    certificate, key = _identity(address)
    ours, policy = _read_certificates(certificate)[0], _POLICIES[_URIS.index(best.SecurityPolicyUri)]
    try:
        names = ours.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
        client.application_uri = names.get_values_for_type(x509.UniformResourceIdentifier)[0]
        private = uacrypto.CertProperties(key, "pem" if b"-----BEGIN" in key.read_bytes() else "der")
        own, server = (each.public_bytes(Encoding.DER) for each in (ours, theirs))
        await client.set_security(policy, own, private, None, server, best.SecurityMode)
    except (x509.ExtensionNotFound, IndexError, ValueError, TypeError, OSError):
        remedy = "Give one that names an application's URI, and its key without a passphrase."
        raise BgdiagError(Mistake(f"cannot be used for OPC UA. {remedy}", str(certificate))) from None
    digest = theirs.fingerprint(hashes.SHA256()).hex()
    return f"{_MODES[best.SecurityMode]}. The server's certificate has the SHA-256 fingerprint {digest}"


def remember(client: Client, address: Address) -> None:
    """Trust on first use. Call it when the server has shown that it holds its certificate's key."""
    if client.security_policy.Mode in _MODES and not address.security.ca and not _pin(address).exists():
        _make_folder(_pin(address).parent)
        write_atomically(_pin(address), client.security_policy.peer_certificate or b"")


def _pin(address: Address) -> Path:
    return folder() / "servers" / re.sub(r"[^\w.-]", "_", f"{address.host}_{address.port}.der")


def _first_of_chain(der: bytes) -> bytes:
    """Its length stands in the two bytes after the tag and the length's own size."""
    return der[: 4 + int.from_bytes(der[2:4])]


def _check(theirs: Any, address: Address) -> None:
    if file := address.security.ca:
        if not any(theirs == known or _vouches(known, theirs, address) for known in _read_certificates(Path(file))):
            raise address.error(
                f"the server's certificate is not in {file}, nor a valid one for this host from an authority there. "
                "Give the right file with --ca."
            )
    elif (pin := _pin(address)).exists() and theirs not in _read_certificates(pin):
        raise address.error(f"the server's certificate has changed. If it was renewed, remove {pin}.")


def _vouches(authority: x509.Certificate, theirs: x509.Certificate, address: Address) -> bool:
    try:
        theirs.verify_directly_issued_by(authority)
        names = theirs.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
    except (ValueError, TypeError, InvalidSignature, x509.ExtensionNotFound):
        return False
    hosts = {str(name.value).lower() for name in names}
    return address.host in hosts and theirs.not_valid_before_utc <= datetime.now(UTC) <= theirs.not_valid_after_utc


def _read_certificates(file: Path) -> list[x509.Certificate]:
    try:
        data = file.read_bytes()
        return (
            x509.load_pem_x509_certificates(data) if b"-----BEGIN" in data else [x509.load_der_x509_certificate(data)]
        )
    except (OSError, ValueError):
        raise BgdiagError(Mistake("cannot be read as a certificate. Give one in PEM or DER.", str(file))) from None


def _identity(address: Address) -> tuple[Path, Path]:
    """The user's certificate and key, or else ours, which are made at the first need."""
    certificate, key = own_certificate(address), Path(address.security.key or folder() / "client.pem")
    if not address.security.certificate and not (certificate.exists() and key.exists()):
        _make_folder(folder())
        private, host = cert_gen.generate_private_key(), socket.gethostname()
        names = [x509.UniformResourceIdentifier(f"urn:{host}:bgdiag"), x509.DNSName(host)]
        uses = [ExtendedKeyUsageOID.CLIENT_AUTH]
        made = cert_gen.generate_self_signed_app_certificate(private, "bgdiag", {}, names, uses, _VALID)
        with open(key, "wb", opener=lambda path, flags: os.open(path, flags, 0o600)) as file:
            file.write(cert_gen.dump_private_key_as_pem(private))
        write_atomically(certificate, made.public_bytes(Encoding.DER))
    return certificate, key


def _make_folder(path: Path) -> None:
    try:
        path.mkdir(0o700, parents=True, exist_ok=True)
    except OSError as error:
        message = f"cannot be made ({error.strerror}). Set BGDIAG_CONFIG to a folder that you may write to."
        raise BgdiagError(Mistake(message, str(path))) from None
