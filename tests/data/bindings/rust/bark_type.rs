#[derive(__lib::ser::Serialize, __lib::de::Deserialize)]
pub struct Bark {
    pub heard_by: __sdk::Identity,
    pub r#mood: Mood,
    pub sound: Vec::<u8>,
    pub due: __sdk::ScheduleAt,
}
