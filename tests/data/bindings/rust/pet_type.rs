#[derive(__lib::ser::Serialize, __lib::de::Deserialize)]
pub struct Pet {
    pub id: u32,
    pub nick: Option<String>,
}

pub struct PetCols {
    pub id: Col<Pet, u32>,
}
