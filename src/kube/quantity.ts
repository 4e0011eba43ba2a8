// Parses and formats Kubernetes quantities, such as `500m` and `1.5Gi`.

const DECIMAL: Record<string, number> = { n: -9, u: -6, m: -3, '': 0, k: 3, M: 6, G: 9, T: 12, P: 15, E: 18 };

/** The value of a Kubernetes quantity such as `500m` or `1.5Gi`; NaN for anything else. */
export function parseQuantity(quantity: unknown): number {
  const match = /^([+-]?(?:\d+\.?\d*|\.\d+))(?:([KMGTPE])i|([numkMGTPE]?)|[eE]([+-]?\d+))$/.exec(
    String(quantity),
  );
  if (!match) return NaN;
  const [, number, binary, decimal, exponent] = match;
  if (binary) return Number(number) * 1024 ** ('KMGTPE'.indexOf(binary) + 1);
  return Number(`${number}e${exponent ?? DECIMAL[decimal ?? '']}`);
}

/** A size for people, as a quantity such as `1.5Gi`. */
export function formatBytes(bytes: number): string {
  const power = Math.min(6, Math.floor(Math.log2(Math.max(1, bytes)) / 10));
  return power === 0 ? String(bytes) : `${Number((bytes / 1024 ** power).toFixed(1))}${'KMGTPE'[power - 1]}i`;
}
