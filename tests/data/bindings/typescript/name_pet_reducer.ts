import { t as __t } from "spacetimedb";

export default { id: __t.u32(), nick: __t.option(__t.string()) };
