"""The options that decide how a capture is read. They are plain data, so baselines and workers can hold them."""

from dataclasses import dataclass

from analyzer.inputs.keylogs import load_keylog
from analyzer.inputs.schemas import load_schemas
from dissectors.base.errors import InputError
from dissectors.base.limits import DEFAULT_LIMITS, Limits
from dissectors.base.wording import suggestion
from dissectors.core.scope import DecodeAs, Settings
from dissectors.protocols.schemas import FORMATS, Schemas

ENGINES = ("scapy", "tshark")
_PROTOCOLS = ("v1", "v1-json", "v2", "v3", "qs-bridge", "websocket", "chatter")


@dataclass(frozen=True, slots=True)
class Options:
    schemas: tuple[str, ...] = ()
    keylog: str | None = None
    decode_as: tuple[str, ...] = ()
    engine: str = "scapy"
    limits: Limits = DEFAULT_LIMITS
    keylog_from_environment: bool = True

    def load(self) -> Settings:
        if self.engine not in ENGINES:
            raise InputError(f"unknown engine {self.engine!r}; the engines are {' and '.join(ENGINES)}")
        schemas = load_schemas(self.schemas, self.limits)
        keys = load_keylog(self.keylog, self.limits, self.keylog_from_environment)
        return Settings(self.limits, schemas, keys, dict(self._decode_as(rule, schemas) for rule in self.decode_as))

    def _decode_as(self, rule: str, schemas: Schemas) -> tuple[int, DecodeAs]:
        port, _, target = rule.partition("=")
        protocol, _, types = target.partition(":")
        names = [name.strip() for name in types.split(",")]
        try:
            if not (port.isascii() and port.isdigit() and len(port) <= 5 and 0 < int(port) < 65536 and protocol):
                raise InputError("expected PORT=PROTOCOL, such as 3000=v2 or 7373=lutra:Call,Reply")
            if protocol in _PROTOCOLS and not types:
                return int(port), DecodeAs(protocol)
            if protocol in _PROTOCOLS:
                raise InputError(f"{protocol} takes no type")
            if protocol not in FORMATS:
                known = (*_PROTOCOLS, *FORMATS)
                raise InputError(f"unknown protocol{suggestion(protocol, known) or '; use one of ' + ', '.join(known)}")
            if len(names) > 2 or not all(names):
                raise InputError(f"expected {protocol}:TYPE or {protocol}:CLIENT_TYPE,SERVER_TYPE")
            codecs = tuple((name, schemas.codec(protocol, name, self.limits)) for name in (names[0], names[-1]))
            return int(port), DecodeAs(protocol, codecs)
        except InputError as error:
            raise InputError(f"-d {rule}: {error}") from None
