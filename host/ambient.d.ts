// AssemblyScript's number types, so that the host can import assembly/portable.
type i32 = number;
type i64 = number;
type f64 = number;

/** The bundler inlines such a file. */
declare module '*.wasm' {
  const base64: string;
  export default base64;
}
