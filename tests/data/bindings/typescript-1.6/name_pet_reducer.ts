import { AlgebraicType as __Value } from "spacetimedb";

export const NamePet = {
  getTypeScriptAlgebraicType() {
    return __Value.Product({
      elements: [
        { name: "id", algebraicType: __Value.U32 },
        { name: "nick", algebraicType: __Value.createOptionType(__Value.String) },
      ],
    });
  },
};
