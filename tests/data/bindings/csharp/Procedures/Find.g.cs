namespace SpacetimeDB.Types
{
    public abstract partial class Procedure
    {
        [SpacetimeDB.Type]
        public sealed partial class Find
        {
            [DataMember(Name = "Value")] public SpacetimeDB.Result<U256, string> Value;
        }

        [SpacetimeDB.Type]
        public sealed partial class FindArgs : Procedure, IProcedureArgs
        {
            [DataMember(Name = "size")] public Size Size;
            string IProcedureArgs.ProcedureName => "find";
        }
    }
}
