import { t as __t } from "spacetimedb";

export const Mood = __t.enum("Mood", {
  Calm: __t.unit(),
  get Chasing() {
    return __t.array(Mood);
  },
});
export const Size = __t.enum("Size", { Small: __t.unit(), Large: __t.unit() });
