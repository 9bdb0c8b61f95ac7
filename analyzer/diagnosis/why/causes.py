"""The nine causes of a wait or an ending."""

from typing import NamedTuple

from dissectors.base.words import Party, Saying
from dissectors.core.holdups import Holdup


class Why(NamedTuple):
    name: str
    party: Party
    means: str
    recognised: str
    remedy: str


class Explanation(NamedTuple):
    why: Why | None  # only where the evidence picks one
    saying: Saying
    holdups: tuple[Holdup, ...] = ()  # those that it rests on


CLIENT_STALLED = Why(
    "client-stalled",
    Party.CLIENT,
    "The game itself was paused, or stopped reading what the server sent. The network and the server were working.",
    "The client's machine said that it had no room for more data, which happens when the program does not read it. Or "
    "the machine received the server's ping, and the program did not answer.",
    "Look for a breakpoint, a long job on the main thread, or an app that was sent to the background. If the game "
    "cannot keep up, do less in its callbacks or subscribe to fewer rows.",
)
LINK_TOO_SLOW = Why(
    "link-too-slow",
    Party.NETWORK,
    "More was sent than the network link can carry, so everything waited in line.",
    "Data arrived at one flat rate for seconds, while more was always waiting. A full link also loses packets, but "
    "other losses do not give a flat rate.",
    "Send less: subscribe to fewer rows, update them less often, or turn on compression.",
)
PACKET_LOSS = Why(
    "packet-loss",
    Party.NETWORK,
    "The network kept losing some packets. Each is sent again, and all that follows it has to wait.",
    "Packets had to be sent again on many separate occasions, while others passed. That is lag by itself once 5% or "
    "more are lost for 10 s, and they are too many to be chance.",
    "Try a cable in place of Wi-Fi, or another network, and turn off any VPN. If every player suffers, ask the "
    "server's host.",
)
OUTAGE = Why(
    "outage",
    Party.NETWORK,
    "For a while, nothing got through the network, in one direction or in both.",
    "The same data was sent again and again, and nothing else passed meanwhile. A sender waits twice as long before "
    "each new try, so the silence can last up to twice as long as the outage itself.",
    "Check the Wi-Fi, the mobile signal and any VPN, and that the server's machine is up. Have the game reconnect "
    "when its calls go unanswered.",
)
PACKET_SIZE = Why(
    "packet-size",
    Party.NETWORK,
    "Something on the network silently drops large packets, and lets small ones pass. This is called an MTU black "
    "hole. Connecting works, and the first large message never arrives.",
    "A full-sized packet did not get through for seconds, while smaller ones sent after it did.",
    "A VPN, a tunnel or a container network is the usual cause. Lower the largest packet size (the MTU) of the "
    "network interface, to 1280 for a start, or turn on MSS clamping at the tunnel.",
)
DATABASE_BUSY = Why(
    "database-busy",
    Party.SERVER,
    "The server was running, but its database was occupied. Reducers run one at a time, so one slow reducer delays "
    "every player.",
    "Each reply says when the server read the call. These were read at once and answered late, and nothing was held "
    "up on the way. Where there is no reply, the server went on sending pings and nothing else.",
    "Find the slow reducer, a scheduled one too, in `spacetime logs`. Give its lookups an index, or split its work "
    "over several calls.",
)
SERVER_STALLED = Why(
    "server-stalled",
    Party.SERVER,
    "The server's machine was reachable, but the server program, or a proxy in front of it, did nothing.",
    "The machine confirmed the client's requests at once, and the server read them only much later, or its regular "
    "pings stopped. No other client was served meanwhile.",
    "Check that machine for a lack of memory or CPU, a paused container or an attached debugger. See the logs of the "
    "server and of any proxy.",
)
SERVER_DOWN = Why(
    "server-down",
    Party.SERVER,
    "The server stopped or crashed.",
    "It hung up without closing properly, and the next attempt to connect was refused, by its machine or its proxy.",
    "See why it stopped in its log, and start it again. Have the game retry until the server is back.",
)
PROXY_TIMEOUT = Why(
    "proxy-timeout",
    Party.PROXY,
    "A proxy or load balancer cut the connection, because nothing had passed for as long as it allows.",
    "The connection was cut after a quiet time and before the server's next ping was due. That time is the same on "
    "several connections, or it is a round number of seconds and a proxy has named itself.",
    "Raise the proxy's timeout (in nginx, proxy_read_timeout) well above the time "
    "between the server's pings, which is usually 15 s.",
)

WHYS = {
    why.name: why
    for why in (
        CLIENT_STALLED,
        LINK_TOO_SLOW,
        PACKET_LOSS,
        OUTAGE,
        PACKET_SIZE,
        DATABASE_BUSY,
        SERVER_STALLED,
        SERVER_DOWN,
        PROXY_TIMEOUT,
    )
}
