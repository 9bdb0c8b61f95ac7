pub mod bark_table;
pub mod bark_type;
pub mod find_procedure;
pub mod mood_type;
pub mod pet_table;
pub mod pet_type;
pub mod size_type;

pub struct RemoteModule;

pub enum Reducer {
    NamePet { id: u32, nick: Option::<String> },
}

impl __sdk::Reducer for Reducer {
    fn reducer_name(&self) -> &'static str {
        match self {
            Reducer::NamePet { .. } => "name_pet",
            _ => unreachable!(),
        }
    }
}

impl __sdk::DbUpdate for DbUpdate {
    fn apply_to_client_cache(&self, cache: &mut Cache) {
        cache.apply_diff_to_table::<Pet>("pet", &self.pet).with_updates_by_pk(|row| &row.id);
    }
}
