namespace SpacetimeDB.Types
{
    public sealed partial class RemoteTables
    {
        public RemoteTables(DbConnection conn)
        {
            AddTable(Bark = new(conn));
            AddTable(Pet = new(conn));
        }
    }
}
