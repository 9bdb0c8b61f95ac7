import {
  procedureSchema as __procedureSchema,
  procedures as __procedures,
  reducerSchema as __reducerSchema,
  reducers as __reducers,
  schema as __schema,
  table as __table,
} from "spacetimedb";
import NamePetReducer from "./name_pet_reducer";
import * as FindProcedure from "./find_procedure";
import PetRow from "./pet_table";
import BarkRow from "./bark_table";
import FarmHenRow from "./farm/hen_table";

const tablesSchema = __schema({
  pet: __table({ name: "pet", indexes: [] }, PetRow),
  bark: __table({ name: "bark", indexes: [], event: true }, BarkRow),
  "farm.hen": __table({ name: "farm.hen" }, FarmHenRow),
});
const reducersSchema = __reducers(__reducerSchema("name_pet", NamePetReducer));
const proceduresSchema = __procedures(__procedureSchema("find", FindProcedure.params, FindProcedure.returnType));
const REMOTE_MODULE = { tables: tablesSchema.schemaType.tables, ...proceduresSchema };
