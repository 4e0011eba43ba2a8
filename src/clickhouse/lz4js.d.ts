// Types for the one function of lz4js that is used.

declare module 'lz4js' {
  const lz4: {
    /** Returns the index after the last byte written. */
    decompressBlock(
      from: Uint8Array,
      to: Uint8Array,
      fromIndex: number,
      length: number,
      toIndex: number,
    ): number;
  };
  export default lz4;
}
