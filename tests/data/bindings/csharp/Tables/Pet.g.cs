namespace SpacetimeDB.Types
{
    public sealed partial class RemoteTables
    {
        public sealed class PetHandle : RemoteTableHandle<EventContext, Pet>
        {
            protected override string RemoteTableName => "pet";
            protected override object GetPrimaryKey(Pet row) => row.Id;
        }
    }
}
