from tests.analyzer.diagnosis.props import REX, v1_greeted
from tests.analyzer.diagnosis.staging import shows, twin
from tests.support import pets


@shows("args-broadcast")
def another_players_call():
    return v1_greeted().server(pets.v1_update(REX, caller=pets.SOMEONE))


@twin("args-broadcast")
def own_call():
    return v1_greeted().client(pets.v1_call(REX)).server(pets.v1_update(REX))


@twin("args-broadcast")
def arguments_hidden():
    return v1_greeted().server(pets.v1_update(b"", caller=pets.SOMEONE))
