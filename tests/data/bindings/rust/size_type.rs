#[derive(__lib::ser::Serialize, __lib::de::Deserialize)]
#[derive(Copy)]
pub enum Size {
    Small,
    Large,
}
