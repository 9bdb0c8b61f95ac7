impl PetTableAccess for super::RemoteTables {
    fn pet(&self) -> PetTableHandle {
        PetTableHandle { imp: self.imp.get_table::<Pet>("pet") }
    }
}

impl __sdk::Table for PetTableHandle {}
