"""The options that decide how a capture is read. They are plain data, so baselines and workers can hold them."""

from dataclasses import dataclass

from analyzer.inputs.keylogs import load_keylog
from analyzer.inputs.schemas import Fetch, load_schemas
from dissectors.base.errors import InputError
from dissectors.base.limits import DEFAULT_LIMITS, Limits
from dissectors.base.wording import suggestion
from dissectors.core.scope import DecodeAs, Settings
from dissectors.protocols.registry import PROTOCOLS
from dissectors.protocols.schemas import Schemas
from dissectors.protocols.spacetimedb.schema.registry import ModuleSchemas
from dissectors.transport.protocol import owner_of

ENGINES = ("scapy", "tshark")


@dataclass(frozen=True, slots=True)
class Options:
    schemas: tuple[str, ...] = ()
    keylog: str | None = None
    decode_as: tuple[str, ...] = ()
    engine: str = "scapy"
    limits: Limits = DEFAULT_LIMITS
    keylog_from_environment: bool = True
    fetch: Fetch | None = None  # for schemas that are URLs

    def load(self) -> Settings:
        if self.engine not in ENGINES:
            raise InputError(f"unknown engine {self.engine!r}; the engines are {' and '.join(ENGINES)}")
        schemas = load_schemas(self.schemas, self.limits, self.fetch)
        keys = load_keylog(self.keylog, self.limits, self.keylog_from_environment)
        settings = Settings(self.limits, {Schemas: schemas, ModuleSchemas: schemas.modules}, keys)
        for rule in self.decode_as:
            try:
                settings.decode_as.update([_decode_as(rule, settings)])
            except InputError as error:
                raise InputError(f"-d {rule}: {error}") from None
        return settings


def _decode_as(rule: str, settings: Settings) -> tuple[int, DecodeAs]:
    port, _, target = rule.partition("=")
    name, _, types = target.partition(":")
    if not (port.isascii() and port.isdigit() and len(port) <= 5 and 0 < int(port) < 65536 and name):
        raise InputError("expected PORT=PROTOCOL, such as 3000=v2 or 7373=lutra:Call,Reply")
    if (protocol := owner_of(name, PROTOCOLS)) is None:
        known = [known for each in PROTOCOLS for known in each.names]
        raise InputError(f"unknown protocol{suggestion(name, known) or '; use one of ' + ', '.join(known)}")
    if not protocol.takes_types:
        if types:
            raise InputError(f"{name} takes no type")
        return int(port), DecodeAs(name)
    type_names = [each.strip() for each in types.split(",")]
    if len(type_names) > 2 or not all(type_names):
        raise InputError(f"expected {name}:TYPE or {name}:CLIENT_TYPE,SERVER_TYPE")
    codecs = tuple((each, protocol.codec(name, each, settings)) for each in (type_names[0], type_names[-1]))
    return int(port), DecodeAs(name, codecs)
