import { AlgebraicType, SumTypeVariant } from "@clockworklabs/spacetimedb-sdk";

export namespace Mood {
  export function getTypeScriptAlgebraicType(): AlgebraicType {
    return AlgebraicType.createSumType([
      new SumTypeVariant("Calm", AlgebraicType.createProductType([])),
      new SumTypeVariant("Chasing", AlgebraicType.createArrayType(Mood.getTypeScriptAlgebraicType())),
    ]);
  }
}
