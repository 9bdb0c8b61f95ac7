import { NamePet } from "./name_pet_reducer.ts";
import { Mood } from "./mood_type.ts";
import { Pet } from "./pet_type.ts";

const REMOTE_MODULE = {
  tables: {
    pet: { tableName: "pet", rowType: Pet.getTypeScriptAlgebraicType(), primaryKey: "id" },
  },
  reducers: {
    name_pet: { reducerName: "name_pet", argsType: NamePet.getTypeScriptAlgebraicType() },
  },
};
