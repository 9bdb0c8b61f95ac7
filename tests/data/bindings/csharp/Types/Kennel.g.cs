namespace SpacetimeDB.Types
{
    [SpacetimeDB.Type]
    public sealed partial class Pet
    {
        [DataMember(Name = "id")] public uint Id;
        [DataMember(Name = "nick")] public string? Nick;
    }

    [SpacetimeDB.Type]
    public sealed partial class Bark
    {
        [DataMember(Name = "heard_by")] public SpacetimeDB.Identity HeardBy;
        [DataMember(Name = "mood")] public Mood Mood;
        [DataMember(Name = "sound")] public System.Collections.Generic.List<byte> Sound;
        [DataMember(Name = "due")] public SpacetimeDB.ScheduleAt Due;
    }

    [SpacetimeDB.Type]
    public partial record Mood : SpacetimeDB.TaggedEnum<(SpacetimeDB.Unit Calm, List<Mood> Chasing)>;

    [SpacetimeDB.Type]
    public enum Size { Small, Large }
}
