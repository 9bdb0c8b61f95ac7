import { AlgebraicType as __Value } from "spacetimedb";

let cached = null;

export const Mood = {
  getTypeScriptAlgebraicType() {
    if (cached) return cached;
    cached = __Value.Sum({ variants: [] });
    cached.value.variants.push(
      { name: "Calm", algebraicType: __Value.Product({ elements: [] }) },
      { name: "Chasing", algebraicType: __Value.Array(Mood.getTypeScriptAlgebraicType()) },
    );
    return cached;
  },
};
