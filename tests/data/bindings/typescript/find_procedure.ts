import { t as __t } from "spacetimedb";
import { Size } from "./types";

export const params = {
  get size() {
    return Size;
  },
};
export const returnType = __t.result(__t.u256(), __t.string());
