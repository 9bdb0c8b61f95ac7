from tests.analyzer.diagnosis.staging import shows, twin
from tests.support import pets
from tests.support.paths import CAPTURES


@shows("dialect")
def qs_bridge():
    return CAPTURES / "dialects/qs-bridge.pcap"


@twin("dialect")
def official_server():
    return pets.subscribed(pet=[pets.pet(1)])
