import { AlgebraicType, ProductTypeElement } from "@clockworklabs/spacetimedb-sdk";

export namespace NamePet {
  export function getTypeScriptAlgebraicType(): AlgebraicType {
    return AlgebraicType.createProductType([
      new ProductTypeElement("id", AlgebraicType.createU32Type()),
      new ProductTypeElement("nick", AlgebraicType.createOptionType(AlgebraicType.createStringType())),
    ]);
  }
}
