from tests.analyzer.diagnosis.props import REX, playing
from tests.analyzer.diagnosis.staging import shows, twin
from tests.support import pets
from tests.support.conversation import frame
from tests.support.packets import C2S, S2C


@shows("unmasked-frame", False)
@twin("unmasked-frame", True)
def call_masked(masked):
    return playing().link.send(C2S, frame(pets.call(1, REX), masked=masked)).send(S2C, frame(pets.committed(1)))
