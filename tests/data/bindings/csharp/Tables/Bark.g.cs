namespace SpacetimeDB.Types
{
    public sealed partial class RemoteTables
    {
        public sealed class BarkHandle : RemoteEventTableHandle<EventContext, Bark>
        {
            public override string RemoteTableName { get { return "bark"; } }
        }
    }
}
