import { t as __t } from "spacetimedb";

export default __t.row({ eggs: __t.u8() });
