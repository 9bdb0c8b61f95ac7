#[derive(__lib::ser::Serialize, __lib::de::Deserialize)]
struct FindArgs {
    pub size: Size,
}

impl find for super::RemoteProcedures {
    fn find_then(&self, size: Size, callback: Callback) {
        self.imp.invoke_procedure_with_callback::<_, Result<__sats::u256, String>>("find", FindArgs { size }, callback);
    }
}
