// AssemblyScript's number types, so that the host can import assembly/portable.
type i32 = number;
type i64 = number;
type f64 = number;

/** The compiled core. The build puts it in. */
declare module '#core-wasm' {
  const base64: string;
  export default base64;
}
