// AssemblyScript's number types, so that the host can import assembly/portable.
type i32 = number;
type i64 = number;
type f64 = number;

/** The compiled core, packed, a byte to a character. The build puts it in. */
declare const CORE_WASM: string;
