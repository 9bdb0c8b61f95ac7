"""Why a token was refused, by the server's text and the token's own claims."""

import re

from dissectors.base.words import Party, Saying, Words
from dissectors.core.connection import Purpose, TokenClaims
from dissectors.core.observations import Refusal
from dissectors.core.timing import NANOSECONDS

_KEEP_IT = "Keep the saved token, since the player's identity is lost without it."

NONE_SENT = Words(
    "The client sent no token, and this request needs one",
    advice="Send the player's token in the Authorization header. A new player can connect without one.",
    party=Party.CLIENT,
)
LOGIN_WANTED = Words(
    "The client sent no token, and was not let in",
    advice="Give it a token. SpacetimeDB itself lets a client connect without one, so look for a proxy or a host that "
    "demands a login.",
)
LOST_ON_THE_WAY = Words(
    "The client's token did not reach the server",
    "The client did send one.",
    "Have the proxy pass the Authorization header on.",
    Party.PROXY,
)
MINUTE_TOKEN = Words(
    "The client used a 60-second token that had run out",
    "The server gives such a token for opening one connection, and repeats it in its first message.",
    "Never save that one over the player's lasting token. If the lasting one is gone, and no login can renew it, that "
    "identity is lost.",
    Party.CLIENT,
)
EXPIRED = Words(
    "The client's token has expired",
    advice="Get a new one from its issuer before each attempt to connect. The player keeps their identity.",
    party=Party.CLIENT,
)
CLOCKS_DIFFER = Words(
    "The server takes the client's token for expired",
    "By the recording's clock it was good for another {left:span}.",
    "Check the clocks of the server and of the machine that recorded.",
)
ANOTHER_SERVERS = Words(
    "The token is from another server, or from before this one got new keys",
    advice="Save a separate token for each server. If the server lost its keys, as a new container does, restore "
    f"them. {_KEEP_IT}",
    party=Party.CLIENT,
)
KEYS_NOT_FETCHED = Words(
    "The server could not fetch the keys of the token's issuer",
    "Without its keys, the server refuses all of its tokens, so this one may be sound.",
    "Check that the server's machine can load /.well-known/openid-configuration under the issuer's address, and the "
    "keys that this names. The server's log says what failed.",
    Party.SERVER,
)
NOT_ISSUERS_KEY = Words(
    "The token was not signed with a key that its issuer publishes",
    advice="Get a new token from the issuer. If the issuer has just changed its keys, the server learns of them "
    "within 5 minutes.",
)
DAMAGED = Words(
    "What the client sent is not a whole token",
    advice="Check what it saves and loads: quotes, a line break, a cut or a text such as `undefined` spoil a token.",
    party=Party.CLIENT,
)
LACKS_A_CLAIM = Words(
    "The token lacks a field that the server needs",
    advice="Have its issuer put `iss`, `sub` and `iat` in every token.",
    party=Party.CLIENT,
)
REFUSED = Words(
    "The server refused the client's token",
    advice=f"Check that the token is whole, and was issued for this server. {_KEEP_IT}",
    party=Party.CLIENT,
)
REFUSED_UNSEEN = Words(
    "The server did not accept the client",
    "The recording shows neither its reason nor a token.",
    f"Check that the client sends a token, and one that was issued for this server. {_KEEP_IT}",
    Party.CLIENT,
)
ISSUER = Words(seen="The token's issuer is {issuer}.")
RAN_OUT = Words(seen="It had expired {ago:span} earlier.")
LIFETIME = Words(seen="It was issued for {lifetime:span}.")

_MINUTE = 60 * NANOSECONDS
_LEEWAY = 60 * NANOSECONDS  # the server takes a token for this long after it has expired
_UNFETCHED = re.compile("error fetching public key|could not fetch")
_WRONG_KEY = re.compile("invalidsignature|not signed by this instance|key id not found|invalidalgorithm")
_NO_CLAIM = re.compile("missing field|missing required claim")


def explain_token(refusal: Refusal, time: int) -> Saying:
    said, claims = refusal.said.lower(), refusal.claims
    if said.startswith("authorization required"):
        return (LOST_ON_THE_WAY if refusal.has_token else NONE_SENT)()
    issuer = ISSUER(issuer=claims.issuer) if claims and claims.issuer else Saying()
    is_unfetched = _UNFETCHED.search(said)
    if is_unfetched or _WRONG_KEY.search(said):
        return issuer + _wrong_key(claims, said, bool(is_unfetched))()
    is_old = claims and claims.expires is not None and time - claims.expires > _LEEWAY
    if ("expired" in said and (refusal.has_token or "expiredsignature" in said)) or (is_old and not said):
        return issuer + _expired(claims, time)
    if _NO_CLAIM.search(said):
        return issuer + LACKS_A_CLAIM()
    if said.startswith("invalid token"):
        return issuer + (DAMAGED if refusal.has_token and not claims else REFUSED)()
    if refusal.has_token:
        return issuer + REFUSED()
    if refusal.purpose is Purpose.SUBSCRIBE:
        return LOGIN_WANTED()
    return (REFUSED_UNSEEN if refusal.is_bare else NONE_SENT)()  # a browser's HAR leaves that header out


def _wrong_key(claims: TokenClaims | None, said: str, is_unfetched: bool) -> Words:
    if is_unfetched:  # a server's own name for itself is no address
        return ANOTHER_SERVERS if said.endswith("issuer localhost") else KEYS_NOT_FETCHED
    is_providers = "key id" in said or (claims and not claims.is_servers_own)
    return NOT_ISSUERS_KEY if is_providers else ANOTHER_SERVERS


def _expired(claims: TokenClaims | None, time: int) -> Saying:
    if claims is None or claims.expires is None:
        return EXPIRED()
    if claims.expires > time:
        return CLOCKS_DIFFER(left=claims.expires - time)
    ran_out = RAN_OUT(ago=time - claims.expires)
    lifetime = claims.expires - (claims.expires if claims.issued is None else claims.issued)
    if claims.is_servers_own and lifetime == _MINUTE:
        return ran_out + MINUTE_TOKEN()
    return (LIFETIME(lifetime=lifetime) if lifetime > 0 else Saying()) + ran_out + EXPIRED()
