import struct

from tests.analyzer.diagnosis.props import playing
from tests.analyzer.diagnosis.staging import shows, twin
from tests.support.packets import C2S


@shows("oversized-message", 1)
@twin("oversized-message", 0)
def over_32_mib_by(excess):
    return playing().link.send(C2S, struct.pack("!BBQ", 0x82, 0xFF, (32 << 20) + excess) + bytes(20))
