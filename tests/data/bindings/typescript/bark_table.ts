import { t as __t } from "spacetimedb";
import { Mood } from "./types";

export default __t.row({
  heardBy: __t.identity().name("heard_by"),
  get mood() {
    return Mood;
  },
  sound: __t.byteArray(),
  due: __t.scheduleAt(),
});
