from dissectors.base.codes import WARNING, Code, Group, Trait
from dissectors.base.words import Party, Words

TLS_NO_KEY = Code(
    name="tls-no-key",
    group=Group.CAPTURE,
    severity=WARNING,
    folds_by=("server",),
    traits=Trait.HIDES_TRAFFIC,
    means="A connection is encrypted (wss:// or https://), and analyze cannot read it. It is only a note for a host "
    "that seems unrelated to the game.",
    recognised="There is no key for the connection, the key is wrong, its cipher is unsupported, or its start was not "
    "captured. The finding says which.",
    remedy="Have the client write a key log and pass it with --keylog, or record with `analyze record`, which needs "
    "no keys.",
)

SEALED = Words(
    "The connection to {server} is encrypted, and cannot be read",
    "From {source} on, the client sent {sent:#byte} and received {received:#byte}, all encrypted with TLS.",
    party=Party.RECORDING,
)
NO_LOG = Words(
    advice="Have the client write a key log (SSLKEYLOGFILE, or node --tls-keylog) and pass it with --keylog."
)
START_MISSING = Words(
    seen="Its handshake, the opening exchange that the keys belong to, was not captured.",
    advice="Start the capture before the client connects.",
)
UNSUPPORTED_CIPHER = Words(
    seen="It uses the unsupported cipher suite {suite:#06x} of TLS {version}.",
    advice="Use --engine tshark, with a key log.",
)
WRONG_KEY = Words(
    seen="The key log has an entry for it, but with a wrong key or a missing one.",
    advice="Check that the key log is whole, and was not edited.",
)
NOT_LOGGED = Words(seen="The key log has no entry for it.", advice="Log the keys in the same run as the capture.")
PARTLY_SEALED = Words(
    "Part of an encrypted connection cannot be read",
    "Of what the {sender} sent up to {source}, {count:#encrypted block} did not decrypt.",
    party=Party.RECORDING,
)
SECRET_MISSING = Words(advice="Check that the key log is whole. If it is, those bytes are damaged.")
WIRESHARK_STOPPED = Words(
    advice="Only Wireshark reads this cipher, and it stops at a lost packet or a missing key. Record again."
)
