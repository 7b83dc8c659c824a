"""A cluster's own certificate authority, and the certificates of its nodes.

Certificates are valid from 1970 and never expire. Edge hosts boot without a clock, and a fleet
that nobody renews would stop on a fixed day. A node is shut out by removing it from the
topology, since its peers accept only the common names of their neighbours.
"""

import ipaddress
import re
import secrets
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from cryptography import x509
from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from node.errors import InputError

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
# RFC 5280, section 4.1.2.5: this date means "no expiry".
_NEVER = datetime(9999, 12, 31, 23, 59, 59, tzinfo=UTC)
_DNS_NAME = re.compile(r"(?:[a-z0-9_](?:[a-z0-9_-]{0,61}[a-z0-9_])?(?:\.|$))+(?<!\.)")


@dataclass(frozen=True)
class Credential:
    certificate: x509.Certificate
    key: ec.EllipticCurvePrivateKey

    @classmethod
    def load(cls, certificate_path: Path, key_path: Path) -> "Credential":
        try:
            certificate = x509.load_pem_x509_certificate(certificate_path.read_bytes())
            key = serialization.load_pem_private_key(key_path.read_bytes(), password=None)
        except OSError as error:
            raise InputError(f"{error.filename}: cannot be read: {error.strerror}") from None
        except (ValueError, TypeError):
            raise InputError(f"{certificate_path} or {key_path} is damaged or encrypted") from None
        if not isinstance(key, ec.EllipticCurvePrivateKey) or (
            key.public_key() != certificate.public_key()
        ):
            raise InputError(f"{key_path} is not the key that rankmesh made for {certificate_path}")
        return cls(certificate, key)

    @property
    def certificate_pem(self) -> str:
        return self.certificate.public_bytes(serialization.Encoding.PEM).decode()

    @property
    def key_pem(self) -> str:
        return self.key.private_bytes(
            serialization.Encoding.PEM,
            serialization.PrivateFormat.PKCS8,
            serialization.NoEncryption(),
        ).decode()


def new_authority() -> Credential:
    key = ec.generate_private_key(ec.SECP256R1())
    # The random part keeps two clusters apart in one trust store.
    name = _name(f"rankmesh authority {secrets.token_hex(4)}")
    certificate = (
        _builder(name, name, key, key)
        .add_extension(x509.BasicConstraints(ca=True, path_length=0), critical=True)
        .add_extension(_key_usage(authority=True), critical=True)
        .sign(key, hashes.SHA256())
    )
    return Credential(certificate, key)


def issue(authority: Credential, node_id: str, hosts: Iterable[str]) -> Credential:
    """A certificate for both serving and calling. `hosts` are the node's names and addresses."""
    key = ec.generate_private_key(ec.SECP256R1())
    purposes = [ExtendedKeyUsageOID.SERVER_AUTH, ExtendedKeyUsageOID.CLIENT_AUTH]
    certificate = (
        _builder(_name(node_id), authority.certificate.subject, key, authority.key)
        .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
        .add_extension(_key_usage(authority=False), critical=True)
        .add_extension(x509.ExtendedKeyUsage(purposes), critical=False)
        .add_extension(x509.SubjectAlternativeName(_alt_names(node_id, hosts)), critical=False)
        .sign(authority.key, hashes.SHA256())
    )
    return Credential(certificate, key)


def still_fits(held: Credential, authority: Credential, node_id: str, hosts: Iterable[str]) -> bool:
    """Whether a node can keep its certificate: same authority, id and addresses."""
    try:
        held.certificate.verify_directly_issued_by(authority.certificate)
        names = held.certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName)
    except (ValueError, InvalidSignature, x509.ExtensionNotFound):
        return False
    wanted = set(_alt_names(node_id, hosts))
    return held.certificate.subject == _name(node_id) and wanted <= set(names.value)


def _builder(
    subject: x509.Name,
    issuer: x509.Name,
    key: ec.EllipticCurvePrivateKey,
    issuer_key: ec.EllipticCurvePrivateKey,
) -> x509.CertificateBuilder:
    # Strict verification, the default from Python 3.13 on, needs both key identifiers.
    return (
        x509.CertificateBuilder()
        .subject_name(subject)
        .issuer_name(issuer)
        .public_key(key.public_key())
        .serial_number(x509.random_serial_number())
        .not_valid_before(_EPOCH)
        .not_valid_after(_NEVER)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), critical=False)
        .add_extension(
            x509.AuthorityKeyIdentifier.from_issuer_public_key(issuer_key.public_key()),
            critical=False,
        )
    )


def _name(common_name: str) -> x509.Name:
    return x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, common_name)])


def _key_usage(*, authority: bool) -> x509.KeyUsage:
    return x509.KeyUsage(
        digital_signature=not authority,
        key_cert_sign=authority,
        crl_sign=authority,
        content_commitment=False,
        key_encipherment=False,
        data_encipherment=False,
        key_agreement=False,
        encipher_only=False,
        decipher_only=False,
    )


def _alt_names(node_id: str, hosts: Iterable[str]) -> list[x509.GeneralName]:
    names: list[x509.GeneralName] = []
    if _DNS_NAME.fullmatch(node_id.lower()) and not re.fullmatch("[0-9.]+", node_id):
        names.append(x509.DNSName(node_id.lower()))
    for host in hosts:
        try:
            # A link-local address's zone is the caller's business, and no part of the name.
            names.append(x509.IPAddress(ipaddress.ip_address(host.partition("%")[0])))
        except ValueError:
            names.append(x509.DNSName(host))
    return list(dict.fromkeys(names))
