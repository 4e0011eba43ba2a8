import type { Column, Model } from './model.ts';

const TYPES: [type: string, value: string][] = [
  ['UInt8', 'number % 200'],
  ['Int64', '-number * 1000003'],
  ['UInt256', 'toUInt256(number) * 18446744073709551615'],
  ['Float64', '[number / 4, nan, inf, -0.][number % 4 + 1]'],
  ['Decimal(18, 4)', 'toDecimal64(number, 4) / 8'],
  ['Bool', 'number % 2'],
  ['String', "concat('a\\t\\'', char(number % 256), toString(number))"],
  ['String', "if(number % 30 = 0, 'rare', '')"],
  ['FixedString(8)', 'reinterpretAsFixedString(sipHash64(number))'],
  ['LowCardinality(String)', 'toString(number % 5)'],
  ['LowCardinality(Nullable(String))', "nullIf(toString(number % 3), '0')"],
  ['Nullable(Int32)', 'nullIf(number % 4, 0)'],
  ["Enum8('a' = 1, 'it\\'s, (b)' = 2)", 'number % 2 + 1'],
  ['UUID', 'reinterpretAsUUID(MD5(toString(number)))'],
  ['IPv6', 'toIPv6(toIPv4(toUInt32(number)))'],
  ["DateTime64(3, 'Asia/Tokyo')", 'toDateTime64(1700000000 + number, 3)'],
  ['Array(Nullable(UInt16))', 'arrayMap(x -> nullIf(x, 1), range(number % 4))'],
  ['Map(String, Array(UInt64))', "map('k', [number])"],
  ['Tuple(a UInt64, `b c` String)', '(number, toString(number))'],
  ['Point', '(number, 1)'],
  ['SimpleAggregateFunction(max, UInt64)', 'number'],
  ['AggregateFunction(sum, UInt64)', "initializeAggregation('sumState', toUInt64(number))"],
  ['Variant(String, UInt64)', 'toUInt64(number)'],
  ['Dynamic', 'toUInt64(number)'],
];

/** A column, and its declaration. Only MergeTree tables take a codec or a TTL. */
export function newColumn(model: Model, inParts: boolean): [Column, string] {
  const { random } = model;
  const name = model.name('c');
  const comment = random.maybe(0.15, " COMMENT 'it\\'s ENGINE = (a, b'");
  if (random.chance(0.25)) {
    const kind = random.pick(['DEFAULT', 'MATERIALIZED', 'ALIAS']);
    const call = `${random.pick(model.functions) ?? 'intHash32'}(id)`;
    return [{ name, type: 'UInt64' }, `${name} UInt64 ${kind} ${random.pick([call, 'id * 3'])}${comment}`];
  }
  const [type, value] = random.pick(TYPES)!;
  const storage = random.pick([' CODEC(ZSTD(3))', ' CODEC(NONE)', ' TTL day + INTERVAL 60 YEAR']);
  return [{ name, type, value }, `${name} ${type}${comment}${random.maybe(inParts ? 0.25 : 0, storage)}`];
}
