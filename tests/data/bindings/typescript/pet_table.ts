import { t as __t } from "spacetimedb";

export default __t.row({
  id: __t.u32().primaryKey(),
  nick: __t.option(__t.string()),
});
