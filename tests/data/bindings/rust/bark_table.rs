impl BarkTableAccess for super::RemoteTables {
    fn bark(&self) -> BarkTableHandle {
        BarkTableHandle { imp: self.imp.get_table::<Bark>("bark") }
    }
}

impl __sdk::EventTable for BarkTableHandle {}
