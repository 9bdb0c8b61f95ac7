#[derive(__lib::ser::Serialize, __lib::de::Deserialize)]
pub enum Mood {
    Calm,
    Chasing(Vec<Mood>),
}
