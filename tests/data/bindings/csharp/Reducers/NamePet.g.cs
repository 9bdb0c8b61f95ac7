namespace SpacetimeDB.Types
{
    public abstract partial class Reducer
    {
        [SpacetimeDB.Type]
        public sealed partial class NamePet : Reducer, IReducerArgs
        {
            [DataMember(Name = "id")] public uint Id;
            [DataMember(Name = "nick")] public string? Nick;
            string IReducerArgs.ReducerName => "name_pet";
        }
    }
}
